// Templates are Preact's, which sets every value as text: nothing here builds markup from a string.
export {
  html,
  render,
  useEffect,
  useErrorBoundary,
  useLayoutEffect,
  useRef,
  useState,
} from "../vendor/htm/standalone.module.js";

const changes = new EventTarget();

export const redraw = () => changes.dispatchEvent(new Event("redraw"));
export const onRedraw = (listener) => changes.addEventListener("redraw", listener);
export const classes = (...names) => names.filter(Boolean).join(" ");

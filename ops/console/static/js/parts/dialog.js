// The one modal form. It belongs to the frame, so a change in the page behind never takes away what is being typed.
import { html, redraw, useLayoutEffect, useRef } from "../view.js";
import { Form } from "./form.js";

let asked = null;

/** `question` has the `title` and `about`, and a Form's `fields`, `verb` and `submit`. */
export function ask(question) {
  asked = question;
  redraw();
}

function Open({ question }) {
  const element = useRef();
  useLayoutEffect(() => {
    element.current.addEventListener("close", () => asked === question && ask(null));
    element.current.showModal();
  }, []);
  const close = () => element.current?.close();
  const submit = (values) => question.submit(values).then(close);
  return html`
    <dialog ref=${element} aria-labelledby="dialog-title">
      <h2 id="dialog-title">${question.title}</h2>
      ${question.about && html`<p>${question.about}</p>`}
      <${Form} fields=${question.fields} verb=${question.verb} submit=${submit} cancel=${close} />
    </dialog>
  `;
}

export const Dialog = () =>
  asked &&
  html`<${Open} key=${asked} question=${asked} />`;

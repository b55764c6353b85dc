// The page is named after the # of the address, as #/trends?span=3600, so that any view can be bookmarked.
import { queryText } from "./api.js";
import { redraw } from "./view.js";

export function route() {
  const [, page = "", query] = location.hash.match(/^#\/([^?]*)\??(.*)$/) ?? [];
  return { page, query: new URLSearchParams(query) };
}

export const link = (page, query) => `#/${page}${queryText(query)}`;

export function go(page, query) {
  location.hash = link(page, query);
}

addEventListener("hashchange", redraw);

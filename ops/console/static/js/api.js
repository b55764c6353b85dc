// Requests to the service.
import { t } from "./words.js";

/** `status` is 0 when nothing came back, in which case a change may or may not have been made. */
class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A list repeats its key, and null leaves it out. */
export function queryText(query = {}) {
  const given = Object.entries(query).flatMap(([key, value]) => [value ?? []].flat().map((each) => [key, each]));
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const address = (path, query) => `/api/v1${path}${queryText(query)}`;
export const reservoirPath = (name, rest) => `/reservoirs/${encodeURIComponent(name)}/${rest}`;

export async function request(path, { method = "GET", query, body, timeoutS = 30 } = {}) {
  let response, text;
  try {
    response = await fetch(address(path, query), {
      method,
      body: body && JSON.stringify(body),
      headers: body && { "Content-Type": "application/json" },
      signal: AbortSignal.timeout(timeoutS * 1000),
    });
    text = await response.text();
  } catch {
    throw new Refusal(0, t("The service did not answer."));
  }
  const content = text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (response.ok) return content;
  throw new Refusal(response.status, content?.detail ?? t("The service failed (HTTP {status}).", response));
}

export const post = (path, body = {}) => request(path, { method: "POST", body });

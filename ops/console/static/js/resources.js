// What has been fetched from the service. Panels that show the same thing share one copy, so they cannot disagree.
import { request, reservoirPath } from "./api.js";
import { events, live, now } from "./live.js";
import { redraw, useLayoutEffect } from "./view.js";
import { inLanguage } from "./words.js";

const RETRY_S = 5;
const PATIENCE_S = 15;
const held = new Map();

class Resource {
  data = null;
  error = null;
  /** Kept from before the link failed, and not yet confirmed. */
  behind = false;
  stamp;
  users = 0;
  #loading = false;
  #again = false;
  #timer;

  constructor(fetch, topics, everyS) {
    Object.assign(this, { fetch, topics, everyS });
  }

  #fallBehind = () => {
    this.behind = true;
  };

  #tick = () => {
    // Of a hidden tab only the title is seen, and that needs only the alarms.
    if (!document.hidden || this.topics.includes("alarms")) this.load();
  };

  load = async () => {
    this.#again = this.#loading;
    if (this.#loading) return;
    this.#loading = true;
    clearTimeout(this.#timer);
    try {
      Object.assign(this, { data: await this.fetch(), error: null, behind: false });
    } catch (error) {
      // A refusal means that there is none now. Silence leaves the last copy up, and greys the page.
      const behind = error.status === 0 && this.data !== null;
      Object.assign(this, { data: behind ? this.data : null, error, behind });
    }
    this.#loading = false;
    redraw();
    if (!this.users) return;
    const waitS = this.error && this.error.status !== 422 ? RETRY_S : this.everyS;
    if (this.#again) this.load();
    else if (waitS) this.#timer = setTimeout(this.#tick, waitS * 1000);
  };

  follow(on) {
    const method = on ? "addEventListener" : "removeEventListener";
    for (const topic of [...this.topics, "up"]) events[method](topic, this.load);
    events[method]("down", this.#fallBehind);
    if (!on) clearTimeout(this.#timer);
  }
}

/** Fetched again on each of `topics`, every `everyS`, and when `stamp` changes. A null key fetches nothing. */
export function useResource(
  key,
  { topics = [], everyS = 0, stamp, fetch = () => request(key, { timeoutS: PATIENCE_S }) } = {},
) {
  if (key && !held.has(key)) held.set(key, new Resource(fetch, topics, everyS));
  const resource = held.get(key);
  useLayoutEffect(() => {
    if (!resource) return undefined;
    held.set(key, resource);
    if (resource.users++ === 0) {
      resource.follow(true);
      resource.load();
    }
    return () => {
      if (--resource.users > 0) return;
      resource.follow(false);
      held.delete(key);
    };
  }, [resource]);
  useLayoutEffect(() => {
    if (!resource || resource.stamp === stamp) return;
    if (resource.stamp !== undefined) resource.load();
    resource.stamp = stamp;
  }, [resource, stamp]);
  return resource ?? { data: null, error: null };
}

export const allCurrent = () => live.link === "up" && [...held.values()].every((resource) => !resource.behind);
export const unanswered = () => [...held.values()].some((resource) => resource.behind && resource.error?.status === 0);

export const useBoard = () => useResource("/alarms", { topics: ["alarms"], everyS: 5 });
export const usePlan = (site) => useResource(site.has_grid ? "/dispatch" : null, { topics: ["dispatch"], everyS: 60 });
export const useCurves = (name) =>
  useResource(name && reservoirPath(name, "guide-curve"), { topics: ["guide-curve"], everyS: 300 });
export const useForecasts = () => useResource("/forecasts", { topics: ["forecast"], everyS: 60 });
export const useOutlook = (name) => useResource(reservoirPath(name, "outlook"), { topics: ["outlook"], everyS: 600 });

/** The status withdraws advice within a second, without waiting for a fetch. */
export function useAdvice(name) {
  const status = live.status.recommendations[name] ?? {};
  const { available, time } = status;
  const stamp = `${time} ${Math.floor(now() / 900)}`; // a plan's hours turn on a quarter hour, in every zone
  const topics = ["recommendation", "answer", "dispatch", "flood-plan"];
  const resource = useResource(available ? reservoirPath(name, "recommendation") : null, { topics, everyS: 15, stamp });
  return available ? resource : { data: null, error: { status: 409, message: inLanguage(status, "reason") } };
}

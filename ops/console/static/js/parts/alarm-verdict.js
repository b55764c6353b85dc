// The alarm list in a few words. Only the service's own `all_clear`, freshly given, is ever called all clear.
import { live, now } from "../live.js";
import { seconds } from "../times.js";
import { t } from "../words.js";

export const OVERDUE_S = 60;
const PRIORITIES = ["high", "medium", "low"];

export const isCalling = (alarm) => alarm.state.endsWith("unacknowledged");
export const isSilenced = (alarm) => alarm.state === "shelved" || alarm.state === "out_of_service";
export const isOverdue = (board) => !board.evaluated_at || now() - seconds(board.evaluated_at) > OVERDUE_S;

const worst = (alarms) => PRIORITIES.find((priority) => alarms.some((alarm) => alarm.priority === priority));

export function verdict({ data: board, behind, error }) {
  const unsure = live.link === "lost" || error || (behind && !document.hidden);
  if (!board || unsure || isOverdue(board)) return { tone: "warn", text: t("Alarms unknown") };
  const shown = board.alarms.filter((alarm) => !isSilenced(alarm));
  const calling = shown.filter(isCalling);
  const tone = worst(shown);
  if (calling.length) return { tone, calling: true, text: t("{count} to acknowledge", { count: calling.length }) };
  if (shown.length) return { tone, text: t("Active alarms: {count}", { count: shown.length }) };
  if (board.unknown.length) return { tone: "warn", text: t("Not all checked") };
  if (board.alarms.length) return { tone: "quiet", text: t("Silenced: {count}", { count: board.alarms.length }) };
  const readings = Object.values(live.status.signals);
  const measures = readings.filter(({ signal }) => !signal.endsWith(".available"));
  if (measures.every(({ fault }) => fault)) return { tone: "warn", text: t("No readings") };
  const linked = Object.values(live.status.links).every((plc) => plc.connected);
  const sound = readings.every((reading) => reading.manual || !reading.fault);
  return board.all_clear && linked && sound
    ? { tone: "good", text: t("All clear") }
    : { tone: "quiet", text: t("Checking…") };
}

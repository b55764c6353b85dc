// The console in French, by English text.
import alarms from "./alarms.js";
import audit from "./audit.js";
import frame from "./frame.js";
import operation from "./operation.js";
import planning from "./planning.js";

export default { ...alarms, ...audit, ...frame, ...operation, ...planning };

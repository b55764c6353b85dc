// The console in French, by English text.
import alarms from "./alarms.js";
import frame from "./frame.js";
import operation from "./operation.js";
import planning from "./planning.js";

export default { ...alarms, ...frame, ...operation, ...planning };

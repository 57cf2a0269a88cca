import type { GraphEvent } from "../graph/run/node-runtime.js";
import type { Notify } from "../io/recording.js";

const ALARMS: Record<string, string> = {
  rejecting: "is rejecting most of its readings. Check its noise settings, its gate and the readings' units.",
  "wrong-unit": "has a gyroscope that seems to be in another unit than it is taken for. Check model.gyroscopeUnit.",
};

/** Turns the events which say that a node's results are wrong into warnings, one for each kind and node. */
export function alarmReporter(warn: Notify): (event: GraphEvent, stream?: string) => void {
  const told = new Set<string>();
  return ({ type, node, frame, channel }, stream) => {
    if (!Object.hasOwn(ALARMS, type) || told.has(`${type} ${node}`)) return;
    told.add(`${type} ${node}`);
    const place = [stream && `stream "${stream}"`, channel && `channel "${channel}"`, `row ${frame + 1}`];
    warn(`node "${node}" (${place.filter(Boolean).join(", ")}) ${ALARMS[type]}`);
  };
}

import type { Counter } from "../../src/kernel/runner.js";
import type { TrackerContext } from "./clock.js";

/** By how many the rejected readings must outnumber the accepted, beyond the run that one jump explains. */
const ALARM_MARGIN = 8;
const MAX_JUMP_RUN = 20;

/**
 * Counts and reports the readings that a tracker rejects, and raises an alarm when they are the majority. The test is
 * Page's cumulative sum: 1 is added for each rejected reading and taken off for each accepted one, down to 0.
 */
export class OutlierLog {
  /** That sum. It is negated from the alarm until it is back at 0, so that one spell raises one alarm. */
  readonly memory = new Float64Array(1);
  /** Set this to the reading's distance from its prediction, in standard deviations, before `reject`. */
  distance = Number.NaN;
  readonly #limit: number;
  readonly #outliers: Counter;
  readonly #alarms: Counter;
  readonly #event = { type: "outlier", distance: Number.NaN };
  readonly #alarm = { type: "rejecting" };

  constructor(
    readonly context: TrackerContext,
    restartAfter: number,
  ) {
    this.#limit = Math.min(restartAfter, MAX_JUMP_RUN) + ALARM_MARGIN;
    this.#outliers = context.counter("outliers");
    this.#alarms = context.counter("rejecting");
  }

  accept(readings: number): void {
    const { memory } = this;
    memory[0] = memory[0] < 0 ? Math.min(0, memory[0] + readings) : Math.max(0, memory[0] - readings);
  }

  reject(index: number, isJump: boolean): void {
    const { memory, context } = this;
    this.#outliers.count++;
    this.#event.type = isJump ? "jump" : "outlier";
    this.#event.distance = this.distance;
    context.emit(this.#event, index);
    if (memory[0] < 0) {
      memory[0] = Math.max(-this.#limit, memory[0] - 1);
    } else if (++memory[0] >= this.#limit) {
      memory[0] = -this.#limit;
      this.#alarms.count++;
      context.emit(this.#alarm, index);
    }
  }
}

/** Follows the time column of a live source past cut lines and restarts. */
import { brief } from "../../../check/wording.js";
import { firstOnly, type Row } from "../row.js";
import type { TableSchema } from "../schema.js";
import type { TimeReader } from "../time-column.js";
import type { LiveTable } from "./settle.js";

/** A step of more than this many usual ones, either way, may be a damaged time. */
const JUMP = 10;

interface Reading {
  row: Row;
  /** As the source gave it. */
  seconds: number;
}

interface Stream {
  last: Reading;
  /** The last step forward that was no jump, or NaN before the first. */
  step: number;
  /** What is added to the source's times, so that they go on rising after it has restarted. */
  offset: number;
  /** A row whose time jumped. The next row shows whether the clock did, or whether the line lost or gained digits. */
  held?: Reading | undefined;
}

export class DeviceClock {
  readonly #streams = new Map<string, Stream>();
  readonly #warnOnce: (kind: string, message: string) => void;
  /** Only a count from the source's own start begins again. A date that is set back is left as it is. */
  readonly #canRestart: boolean;
  #rows: Row[] = [];
  #times: number[] = [];

  constructor(
    readonly schema: TableSchema,
    readonly time: TimeReader,
    readonly live: LiveTable,
    readonly passOver: (row: Row, problem: string) => void,
  ) {
    this.#warnOnce = firstOnly(live.skipped.warn);
    this.#canRestart = time.cells.origin === 0 && schema.time?.form !== "clock";
  }

  read(rows: readonly Row[], isLast: boolean): { rows: Row[]; time: Float64Array } {
    this.#rows = [];
    this.#times = [];
    for (const row of rows) {
      const seconds = this.time.secondsIfAny(row);
      if (seconds === undefined) this.passOver(row, "its time cannot be read");
      else this.#take({ row, seconds });
    }
    if (isLast) for (const stream of this.#streams.values()) this.#release(stream);
    return { rows: this.#rows, time: Float64Array.from(this.#times) };
  }

  #take(reading: Reading): void {
    const group = this.schema.groupOf(reading.row);
    const stream = this.#streams.get(group) ?? this.#start(group, reading);
    const { held, last } = stream;
    if (
      held &&
      Math.abs(reading.seconds - last.seconds) < Math.abs(reading.seconds - held.seconds) &&
      reading.seconds >= last.seconds
    ) {
      this.passOver(held.row, "its time does not fit between its neighbours'");
      stream.held = undefined;
    } else if (held) this.#release(stream);

    if (this.#isJump(stream, reading)) stream.held = reading;
    else {
      if (reading.seconds > stream.last.seconds && !(reading.seconds - stream.last.seconds > JUMP * stream.step))
        stream.step = reading.seconds - stream.last.seconds;
      this.#accept(stream, reading);
    }
  }

  #start(group: string, first: Reading): Stream {
    const stream = { last: first, step: 1 / (this.schema.sampleInterval(group)?.rate ?? Number.NaN), offset: 0 };
    this.#streams.set(group, stream);
    return stream;
  }

  #isJump({ last, step }: Stream, { row, seconds }: Reading): boolean {
    const { isPaced, skipped } = this.live;
    const change = seconds - last.seconds;
    // A line that ran into the next has more digits, and its time has gone on further than the arrivals have.
    if (change >= 0)
      return (
        isPaced && change > JUMP * step && change > 1 + 2 * waitBetween(last.row, row) && seconds > 2 * last.seconds
      );
    // A file poured through a pipe keeps its steps back, as it does when read by name.
    return (
      skipped.hasBetween(last.row.line, row.line) || (isPaced && (2 * seconds < last.seconds || -change > JUMP * step))
    );
  }

  /** Takes the held row's jump as the clock's own. */
  #release(stream: Stream): void {
    const { held, last, step } = stream;
    if (!held) return;
    stream.held = undefined;
    if (held.seconds < last.seconds && this.#canRestart) {
      const pause = Math.max(step || MIN_PAUSE_SECONDS, this.live.isPaced ? waitBetween(last.row, held.row) : 0);
      stream.offset += last.seconds + pause - held.seconds;
      this.#warnOnce(
        "restart",
        `line ${held.row.line}: the time starts again, from ${brief(last.seconds)} s to ${brief(held.seconds)} s, as when a board restarts. ` +
          "The graph's time goes on from where it was, now and at any later restart.",
      );
    }
    this.#accept(stream, held);
  }

  #accept(stream: Stream, reading: Reading): void {
    stream.last = reading;
    this.#rows.push(reading.row);
    this.#times.push(reading.seconds + stream.offset);
  }
}

/** Stands in for the usual step of a source that restarts after one row. */
const MIN_PAUSE_SECONDS = 1e-3;

const waitBetween = (earlier: Row, later: Row): number =>
  (later.arrival?.seconds ?? 0) - (earlier.arrival?.seconds ?? 0);

/**
 * Settles how a pipe or a port is read. It may bring a sensor's lines at their own pace, or a whole file as fast as it is
 * read. A sensor's rows must come out at once, and a file must give what it gives by name.
 */
import { refuse, TaplineError } from "../../../check/error.js";
import type { Notify } from "../../recording.js";
import { NOT_TEXT } from "../../text.js";
import { type Line, type LineSource, secondsNow } from "../lines.js";
import { type OpenOptions, type OpenTable, refuseNoRows, rulesOf, sampleLength } from "../opening.js";
import type { Row } from "../row.js";
import { inferSchema, layoutOf, type TableSchema } from "../schema.js";
import { ArrivalClock, type FirstRates } from "./arrival-clock.js";
import { Bursts } from "./arrival-rate.js";
import { type FirstRows, readFirstRows } from "./first-rows.js";
import type { SkippedLines } from "./skipped.js";
import { ByteWatch, UNBUFFER } from "./waiting.js";

/** The rows of this many seconds from the first settle the layout. It leaves time to make the graph within half a second. */
const WINDOW_SECONDS = 0.25;
/** Rows that lay in the pipe while Tapline started are late already, so their window is as short as a rate allows. */
const BACKLOG_WINDOW_SECONDS = 0.17;
/** How long new lines wait to be looked at, so that a fast source is not surveyed for each one. */
const LOOK_SECONDS = 0.05;
/** A board takes a second or two to start, so its banner is no cause for a warning until then. */
const BANNER_SECONDS = 2;
/** More than this before the table has settled is more than any sensor's backlog, and so is a file. */
const POURED = { lines: 30_000, bytes: 2 ** 22 };
/** A pipe that has brought this many bytes and no text is given up on. A port may yet be set right. */
const MAX_GARBAGE_BYTES = 2 ** 16;
/** Of a long run of text, this many of the last lines are kept, as the header may be among them. */
const KEPT_LINES = 100;
/** Fewer rows than this give no rate, and may be part of a banner. */
const FEW_ROWS = 3;

export interface LiveTable {
  /** Whether the lines come at a pace of their own, and are not a file that is poured in. */
  isPaced: boolean;
  /** Whether it was settled on fewer lines than a file is. */
  isPartial: boolean;
  skipped: SkippedLines;
  /** For a source with no time column, where the arrivals have something to say. */
  arrivals: ArrivalClock | undefined;
  /** The lines before the first row, and that row's. */
  start: Line[];
  options: OpenOptions;
}

type Surveyed = FirstRows & { schema: TableSchema; sampled: number; isPartial: boolean };

export class Settler {
  #lines: Line[];
  /** Lines of text that are no longer kept. */
  #dropped = 0;
  /** Set once the sample is full, as more lines can then change only the rate of arrivals. */
  #final: Surveyed | undefined;
  /** When to look at the lines next, and when to warn that they have no rows. */
  #lookAt = Infinity;
  #warnAt: number | undefined;
  readonly #told = new Set<string>();
  readonly #watch: ByteWatch;
  #bytesBefore: number;

  /** `earlier` are lines that have been read from `source` already. */
  constructor(
    readonly source: LineSource,
    readonly options: OpenOptions,
    readonly warn: Notify,
    earlier: readonly Line[] = [],
  ) {
    this.#lines = [...earlier];
    this.#watch = new ByteWatch(source.bytes.origin?.baud, warn);
    this.#bytesBefore = source.bytes.position;
    source.onBytes ??= this.#watch.add;
    if (earlier.length > 0) this.#lookAt = secondsNow();
  }

  async settle(): Promise<OpenTable> {
    const { source } = this;
    for (;;) {
      if (await source.comesBy(Math.min(this.#lookAt, this.#warnAt ?? Infinity))) {
        this.#lines = this.#lines.concat(await source.next());
        if (this.#lookAt === Infinity) this.#lookAt = secondsNow() + LOOK_SECONDS;
        this.#warnAt ??= secondsNow() + BANNER_SECONDS;
        const hasFilled = !this.#final && sampleLength(this.#lines) < this.#lines.length;
        if (!(hasFilled || this.#isOver || secondsNow() >= this.#lookAt)) continue;
      }
      this.#lookAt = Infinity;
      const table = this.#look();
      if (table) return table;
    }
  }

  /** Whether waiting can settle nothing more. */
  get #isOver(): boolean {
    const { hasEnded, bytes } = this.source;
    return hasEnded || this.#lines.length > POURED.lines || bytes.position - this.#bytesBefore > POURED.bytes;
  }

  #look(): OpenTable | undefined {
    const found = this.#final ?? this.#survey();
    if (!found) return undefined;
    this.#warnAt = Infinity;
    const { options, source } = this;
    const { reader, rows, schema, skipped, sampled, isPartial } = found;
    if (!isPartial) this.#final = found;
    const isEven = options.time === "none" || (options.rate ?? options.graphRate) !== undefined;
    const wantsArrivals = !schema.time && !isEven;
    const needsRate = (): boolean => !options.rate && (options.needsRate?.(layoutOf(reader, schema)) ?? false);

    const firstAt = rows[0].arrival?.seconds ?? 0;
    const wasWaiting = firstAt - source.bytes.openedAt < LOOK_SECONDS;
    const windowEnd = firstAt + (wasWaiting ? BACKLOG_WINDOW_SECONDS : WINDOW_SECONDS);
    if (!this.#isOver && (isPartial || wantsArrivals) && secondsNow() < windowEnd) {
      this.#lookAt = windowEnd;
      return undefined;
    }
    if (isPartial && schema.time && (rows.length < FEW_ROWS || !schema.sampleInterval()) && needsRate())
      return this.#waitFor(
        "the rate, which the graph needs and the next rows' times will give. --rate HZ starts at once.",
      );

    const unread = this.#lines.slice(sampled);
    let { isPaced } = found;
    let arrivals: ArrivalClock | undefined;
    if (wantsArrivals) {
      const arrived = [...rows, ...unread];
      const bursts = Bursts.of(arrived);
      isPaced ||= bursts.showPace(source.hasEnded);
      const rates = schema.groupColumn === undefined ? fixed(bursts) : ratesByGroup(rows, schema);
      const isMeasured = rates()?.isSettled === true && !(this.#isOver && bursts.areLumps);
      const givesRate = (isMeasured || !this.#isOver) && needsRate();
      if (givesRate && !isMeasured) {
        const remedy = bursts.areLumps ? ` If a program writes these lines, it may be buffering them. ${UNBUFFER}` : "";
        return this.#waitFor(`more rows, to measure the rate that the graph needs. --rate HZ starts at once.${remedy}`);
      }
      if (isPaced || givesRate) arrivals = new ArrivalClock(rates, givesRate, arrived, this.warn);
    }
    found.warnings.release(this.warn);
    reader.skippedLines += this.#dropped;
    const start = this.#lines.slice(0, found.above.length + 1);
    const live = { isPaced, isPartial, skipped, arrivals, start, options };
    return { source, reader, schema, sample: rows, unread, live };
  }

  #survey(): Surveyed | undefined {
    const { source, options } = this;
    const sampled = sampleLength(this.#lines);
    const isFull = sampled < this.#lines.length;
    const isComplete = isFull || source.hasEnded;
    const isPort = source.bytes.origin?.baud !== undefined;
    const sample = this.#lines.slice(0, sampled);
    const found = readFirstRows(sample, rulesOf(options), { isComplete, hasEnded: source.hasEnded, isPort });
    if (found === undefined && isFull) {
      const count = Math.max(1, sampled - KEPT_LINES);
      this.#dropped += count;
      this.#lines = this.#lines.slice(count);
      this.#bytesBefore = source.bytes.position;
      return this.#hasOnlyGarbage ? refuse([], NOT_TEXT) : this.#survey();
    }
    if (found === undefined || found === "doubtful") return this.#withoutRows(found === "doubtful");
    try {
      const schema = surveyLive(found, found.rows, { ...options, isPartial: !isComplete }, found.warnings.add);
      return { ...found, schema, sampled, isPartial: !isComplete };
    } catch (error) {
      if (!(error instanceof TaplineError) || isComplete || found.rows.length >= FEW_ROWS) throw error;
      this.#warnAt = Infinity;
      return this.#waitFor(`more rows, as the first do not fit: ${error.message}`);
    }
  }

  get #hasOnlyGarbage(): boolean {
    const watch = this.#watch;
    return watch.isGarbage && watch.baud === undefined && (this.source.hasEnded || watch.bytes >= MAX_GARBAGE_BYTES);
  }

  #withoutRows(isDoubtful: boolean): undefined {
    const { source } = this;
    const watch = this.#watch;
    if (source.hasEnded && source.bytes.origin?.signal?.aborted) refuse([], "it was stopped before any row had come.");
    if (this.#hasOnlyGarbage) refuse([], NOT_TEXT);
    if (source.hasEnded) refuseNoRows(this.#lines.length === 0 && watch.bytes < 8, this.options);
    this.#bytesBefore = source.bytes.position;
    if (isDoubtful) this.#waitFor("more rows, as the lines with numbers so far may be part of a banner.");
    if (secondsNow() >= (this.#warnAt ?? Infinity)) {
      this.#warnAt = Infinity;
      this.warn(watch.describe(this.#lines));
    }
    return undefined;
  }

  #waitFor(reason: string): undefined {
    if (!this.#told.has(reason)) this.options.onWait?.(`for ${reason}`);
    this.#told.add(reason);
    return undefined;
  }
}

/** Surveys rows of which some may be cut or mistyped, with their arrivals as a check on what looks like a time. */
export function surveyLive(
  { reader, isPaced }: Pick<FirstRows, "reader" | "isPaced">,
  rows: readonly Row[],
  options: OpenOptions & { isPartial: boolean },
  warn: Notify,
): TableSchema {
  const whole = isPaced ? rows.filter(({ typedCells }) => typedCells >= reader.width) : rows;
  const period = isPaced && options.by === undefined ? Bursts.of(rows).measure()?.period : undefined;
  return inferSchema(reader, whole.length > 0 ? whole : rows, { ...options, isLive: true, period }, warn);
}

function fixed(bursts: Bursts): FirstRates {
  const rate = bursts.measure();
  return () => rate;
}

function ratesByGroup(rows: readonly Row[], { groupOf }: TableSchema): FirstRates {
  const members = new Map<string, Row[]>();
  for (const row of rows) if (!members.get(groupOf(row))?.push(row)) members.set(groupOf(row), [row]);
  const rates = new Map(
    [...members].sort(([, a], [, b]) => b.length - a.length).map(([group, own]) => [group, Bursts.of(own).measure()]),
  );
  const [shared] = rates.values();
  return (group) => {
    const own = group === undefined ? undefined : rates.get(group);
    return own?.isSettled ? own : shared;
  };
}

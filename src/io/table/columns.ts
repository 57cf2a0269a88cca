/** What each column of a table is. Its name, its unit and its behaviour each give evidence, which is added up. */
import { hasClock, isClock, isDate } from "./dates.js";
import { NAMES } from "./habits.js";
import { isNumber } from "./numbers.js";
import { type Clues, type Column, shareOf, type Traits, traitsOf } from "./traits.js";

/** A label is a counter or an identifier. Elapsed time is a number, in any unit and from any start. */
export type ColumnKind = "signal" | "empty" | "text" | "label" | "elapsed" | "date" | "datetime" | "clock";

/** A column of numbers is a time, or else a label, if its score for that is above this. Otherwise it is a signal. */
const THRESHOLD = 3.5;
/** A score this near the threshold is close, and the user is told of the choice. */
const CLOSE = 1;

type Evidence = readonly [weight: number, holds: (column: Traits) => boolean];

const isDeclaredTime = (it: Traits): boolean => it.hasTimeName || it.hasTimeUnit || it.isEpoch;
const isNamedReading = (it: Traits): boolean =>
  !it.hasTimeName &&
  !it.hasTimeUnit &&
  (it.hasUnit || (it.hasName(NAMES.reading) && !(it.leads && it.hasName(NAMES.axis))));

const isOrdinal = (it: Traits): boolean => it.isWhole && it.isOneWay && it.hasManySteps && it.hasName(NAMES.ordinal);

const FOR_TIME: Evidence[] = [
  [7, (it) => it.hasName(NAMES.time)],
  [4, (it) => it.hasTimeName],
  [2, (it) => it.hasTimeUnit],
  [2, (it) => it.hasTimeUnit && it.leads],
  [4, (it) => it.isEpoch],
  [1, (it) => it.isOneWay],
  [3, (it) => it.risesEvenly],
  [1, (it) => it.risesEvenly && it.leads && (it.isUnnamed || it.hasName(NAMES.axis))],
  [-6, (it) => !it.isOneWay],
  [-99, (it) => it.isConstant],
  [-3, (it) => it.counts && !isDeclaredTime(it)],
  [-3, (it) => it.isWhole && it.hasName(NAMES.identifier) && !it.hasTimeName],
  [-3, isOrdinal],
  [-2, isNamedReading],
  [-99, (it) => it.isCalendarPart],
];

const FOR_LABEL: Evidence[] = [
  [6, (it) => it.isWhole && !it.isUnnamed && (it.hasName(NAMES.identifier) || it.isQuotedAmongBare || it.isPaddedCode)],
  [6, (it) => it.isCalendarPart || (it.hasName(/^year$/) && it.isOneWay)],
  [6, (it) => it.isConstant && it.hasTimeName],
  [6, isOrdinal],
  [2, (it) => it.counts],
  [2, (it) => it.counts && it.hasManySteps],
  [3, (it) => it.counts && it.hasName(NAMES.count)],
  [3, (it) => it.counts && it.leads && it.isUnnamed && it.hasSomeSteps],
  [-2, (it) => it.counts && !it.leads && isNamedReading(it)],
  // An axis other than time, such as a wavelength or a swept voltage.
  [4, (it) => it.leads && it.risesEvenly && it.hasManySteps && it.hasUnit && !it.counts],
];

export interface Verdict {
  kind: ColumnKind;
  /** Whether it is a time or a label only by how it behaves. A signal may behave so too. */
  isByBehaviour?: boolean;
  isClose?: boolean;
}

/** `isSetting` marks columns that hold the file's settings. */
export function judgeColumns(
  columns: readonly Column[],
  clues: Clues,
  isSetting: (index: number) => boolean,
): Verdict[] {
  const forms = columns.map((column) => (isSetting(column.index) ? "text" : formOf(column)));
  const leader = forms.findIndex((form) => form !== "empty" && form !== "text");
  const verdicts = columns.map((column, index): Verdict => {
    if (forms[index] !== "signal" || columns.length === 1) return { kind: forms[index] };
    return judgeNumbers(traitsOf(column, columns, index === leader, clues));
  });

  // A ramp beside a better time is a signal, and so is the last column that could be one.
  const isTime = ({ kind }: Verdict): boolean =>
    kind === "elapsed" || kind === "datetime" || kind === "clock" || kind === "date";
  const isMoving = (index: number): boolean => new Set(columns[index].texts).size > 1;
  const declared = verdicts.findIndex((verdict, index) => isTime(verdict) && !verdict.isByBehaviour && isMoving(index));
  const time = declared >= 0 ? declared : verdicts.findIndex(({ kind }) => kind === "elapsed");
  const settled = verdicts.map(
    (verdict, index): Verdict =>
      verdict.kind === "elapsed" && verdict.isByBehaviour && index !== time ? { kind: "signal" } : verdict,
  );
  if (settled.some(({ kind }) => kind === "signal")) return settled;
  const last = settled.findLastIndex(({ isByBehaviour }) => isByBehaviour);
  return last < 0 ? settled : settled.with(last, { kind: "signal" });
}

/** The form of a column's cells shows in this many, spread over the sample. */
const JUDGED_CELLS = 200;

/** What a column is by the form of its cells. Any numbers count as a signal here. */
function formOf({ texts }: Column): ColumnKind {
  const stride = Math.ceil(texts.length / JUDGED_CELLS);
  const judged = texts.filter((_, row) => row % stride === 0);
  const mostly = (test: (text: string) => boolean): boolean => shareOf(judged, test) >= 0.5;
  if (texts.length === 0) return "empty";
  if (mostly(isNumber)) return "signal";
  if (mostly(isDate)) return texts.some(hasClock) ? "datetime" : "date";
  return mostly(isClock) ? "clock" : "text";
}

function judgeNumbers(traits: Traits): Verdict {
  const [time, label] = [FOR_TIME, FOR_LABEL].map((evidence) =>
    evidence.reduce((score, [weight, holds]) => score + (holds(traits) ? weight : 0), 0),
  );
  if (time > THRESHOLD)
    return { kind: "elapsed", isByBehaviour: !isDeclaredTime(traits), isClose: time < THRESHOLD + CLOSE };
  if (label < THRESHOLD) return { kind: "signal" };
  const isByBehaviour =
    (traits.counts || traits.risesEvenly) && !traits.hasName(NAMES.identifier) && !traits.hasName(NAMES.count);
  return { kind: "label", isByBehaviour, isClose: label < THRESHOLD + CLOSE };
}

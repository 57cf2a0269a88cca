/** What a 2-D filter should do at each frequency in time and in space. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";

const positive = z.number().positive();
const semiAxes = z.array(positive).length(2);
const table = (cell: z.ZodNumber) => z.array(z.array(cell).min(1)).min(1);

export const maskSchema = z.discriminatedUnion("shape", [
  /** Radii in hertz, with a channel counted as a sample. */
  z.strictObject({ shape: z.literal("circle"), pass: positive, stop: positive }),
  /** Semi-axes in hertz and in cycles per unit of distance. */
  z.strictObject({ shape: z.literal("ellipse"), pass: semiAxes, stop: semiAxes }),
  /** Waves faster than `speed` lie inside. The transition is in cycles per unit of distance. */
  z.strictObject({ shape: z.literal("fan"), speed: positive, transition: positive }),
  /** Equal cells: rows from 0 Hz to the Nyquist frequency, and columns from 0 to half a cycle per channel. */
  z.strictObject({ shape: z.literal("free"), gain: table(z.number()), weight: table(z.number().min(0)).optional() }),
]);

type Mask = z.output<typeof maskSchema>;

export interface Desired {
  gain: number;
  weight: number;
}

/** Takes cycles per sample and cycles per channel. */
export type DesiredAt = (time: number, space: number) => Desired;

interface MaskOptions {
  mask: Mask;
  spacing: number;
  invert: boolean;
  stopWeight: number;
}

export function readMask({ mask, spacing, invert, stopWeight }: MaskOptions, rate: number): DesiredAt {
  if (mask.shape === "free") {
    if (invert) refuse("invert", "a free mask gives its own gains. Remove invert.");
    const [gainAt, weightAt] = [cellsOf("gain", mask.gain), cellsOf("weight", mask.weight ?? [[1]])];
    return (time, space) => ({
      gain: gainAt(time, space),
      weight: weightAt(time, space) * (gainAt(time, space) === 0 ? stopWeight : 1),
    });
  }
  const [isInside, isOutside] = regionsOf(mask, spacing, rate);
  const [pass, stop] = invert ? [isOutside, isInside] : [isInside, isOutside];
  return (time, space) =>
    pass(time, space) ? { gain: 1, weight: 1 } : { gain: 0, weight: stop(time, space) ? stopWeight : 0 };
}

type Region = (time: number, space: number) => boolean;

function regionsOf(mask: Exclude<Mask, { shape: "free" }>, spacing: number, rate: number): Region[] {
  if (mask.shape === "fan") {
    const slope = (rate * spacing) / mask.speed;
    const gap = mask.transition * spacing;
    if (gap >= 0.5)
      refuse(
        ["mask", "transition"],
        `${mask.transition} leaves no room for slow waves. Keep it well below ${brief(0.5 / spacing)}.`,
      );
    return [(time, space) => space <= slope * time, (time, space) => space >= slope * time + gap];
  }
  const [inner, outer] = [mask.pass, mask.stop].map((size) =>
    Array.isArray(size) ? [size[0] / rate, size[1] * spacing] : [size / rate, size / rate],
  );
  if (inner.some((axis, index) => axis >= outer[index])) {
    refuse(
      ["mask", "stop"],
      `${mask.stop} does not lie outside pass, ${mask.pass}. Make it the larger, and set invert for a high-pass.`,
    );
  }
  return [
    (time, space) => Math.hypot(time / inner[0], space / inner[1]) <= 1,
    (time, space) => Math.hypot(time / outer[0], space / outer[1]) >= 1,
  ];
}

function cellsOf(key: string, rows: readonly (readonly number[])[]): (time: number, space: number) => number {
  const ragged = rows.findIndex(({ length }) => length !== rows[0].length);
  if (ragged >= 0)
    refuse(
      ["mask", key, ragged],
      `it has ${rows[ragged].length} values, but the first row has ${rows[0].length}. Make them alike.`,
    );
  const cell = <Item>(items: readonly Item[], cycles: number): Item =>
    items[Math.min(items.length - 1, Math.floor(2 * cycles * items.length))];
  return (time, space) => cell(cell(rows, time), space);
}

import { optimiseDesign } from "tapline/design";
import { expect } from "vitest";
import { BARS } from "../../support/mask-bars.js";
import { barFigures, maskFigures } from "../../support/mask-measure.js";

export const pass = (from, to, minDb = -0.1, maxDb = 0.001) => ({ from, to, minDb, maxDb });
export const stop = (from, to, attenuationDb) => ({ from, to, attenuationDb });

export const barOf = (id) => BARS.find((bar) => bar.id === id);
export const specOf = (id) => ({ method: barOf(id).method, ...barOf(id).spec });

/** The bars that take no more than a second or so. */
export const QUICK = ["1a", "1b", "4a", "5a", "5b", "7b", "10a", "12a", "2c", "9a", "9b"];

const missedAmong = (figures) => figures.filter(({ met }) => !met);

export const design = (spec, options) => optimiseDesign({ method: "iir-mask", ...spec }, { rate: 1, ...options });

export function expectWithin(filter, mask) {
  expect(missedAmong(maskFigures(filter, mask))).toEqual([]);
  expect(filter.report.search.met).toBe(true);
}

export async function expectBar(id) {
  const filter = await design(specOf(id), barOf(id).words);
  expect(missedAmong(barFigures(filter, barOf(id)))).toEqual([]);
  expect(filter.report.search).toMatchObject({ met: true, finished: true });
  return filter;
}

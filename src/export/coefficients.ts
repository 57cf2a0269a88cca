/** A design's sections or taps, for other programs to run. All of these subtract feedback terms, as SciPy does. */
import type { Filter } from "../design/filter.js";
import { spreadGain } from "../structure/forms/sections.js";
import { describeDesign, indent, real, wrap } from "./text.js";

const heading = (filter: Filter, name: string): string => `${name}, exported by Tapline: ${describeDesign(filter)}.`;
const listed = (values: readonly number[]): string[] => wrap(values.map((value) => `${real(value)},`));

function scipy(filter: Filter, name: string): string[] {
  const [variable, use, body] =
    filter.kind === "iir"
      ? [`${name}_sos`, "sosfilt(%, x)", filter.sections.map((row) => `[${row.map(real).join(", ")}],`)]
      : [`${name}_taps`, "lfilter(%, 1, x)", listed(filter.taps)];
  return [
    `# ${heading(filter, name)}`,
    `# y = scipy.signal.${use.replace("%", variable)}`,
    "import numpy as np",
    "",
    `${variable} = np.array([`,
    ...indent(body),
    "])",
  ];
}

function matlab(filter: Filter, name: string): string[] {
  const [variable, use, body] =
    filter.kind === "iir"
      ? [`${name}_sos`, "sosfilt(%, x)", filter.sections.map((row) => `${row.map(real).join(", ")};`)]
      : [`${name}_taps`, "filter(%, 1, x)", filter.taps.map((tap) => `${real(tap)};`)];
  return [
    `% ${heading(filter, name)}`,
    `% y = ${use.replace("%", variable)};`,
    `${variable} = [`,
    ...indent(body),
    "];",
  ];
}

function camilladsp(filter: Filter, name: string): string[] {
  const filters =
    filter.kind === "iir"
      ? spreadGain(filter).map(([b0, b1, b2, , a1, a2]) => ({
          type: "Biquad",
          parameters: [
            "type: Free",
            ...Object.entries({ a1, a2, b0, b1, b2 }).map(([key, value]) => `${key}: ${real(value)}`),
          ],
        }))
      : [{ type: "Conv", parameters: ["type: Values", `values: [${filter.taps.map(real).join(", ")}]`] }];
  return [
    `# ${heading(filter, name)}`,
    "filters:",
    ...filters.flatMap(({ type, parameters }, index) => [
      `  ${name}_${index + 1}:`,
      `    type: ${type}`,
      "    parameters:",
      ...parameters.map((line) => `      ${line}`),
    ]),
    "pipeline:",
    "  - type: Filter",
    "    names:",
    ...filters.map((_, index) => `      - ${name}_${index + 1}`),
  ];
}

function apo(filter: Filter, name: string): string[] {
  // The lowest order that Equalizer APO takes is 1.
  const padded = (taps: number[]): number[] => (taps.length > 1 ? taps : [...taps, 0]);
  const rows =
    filter.kind === "iir"
      ? spreadGain(filter)
      : [[...padded(filter.taps), ...padded(filter.taps).map((_, age) => +(age === 0))]];
  return [
    `# ${heading(filter, name)}`,
    ...rows.map(
      (row, index) => `Filter ${index + 1}: ON IIR Order ${row.length / 2 - 1} Coefficients ${row.map(real).join(" ")}`,
    ),
  ];
}

export const coefficientFormats = { scipy, matlab, camilladsp, apo };

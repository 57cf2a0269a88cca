import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { fromDb } from "../../math/scalar.js";
import { fromSections } from "../convert.js";
import { gainSchema } from "../eq/equaliser.js";
import type { IirFilter, Section } from "../filter.js";
import { defineDesign, type NestedDesigner } from "../method.js";

export const defineCascade = (designFilter: NestedDesigner) =>
  defineDesign({
    method: "cascade",
    summary: "Several IIR designs in a row, as one filter.",
    params: z.object({
      designs: z.array(z.record(z.string(), z.unknown())).max(200).describe("Each is a method with its parameters."),
      gainDb: gainSchema.default(0).meta({ description: "Gain ahead of them all.", unit: "dB" }),
    }),
    example: {
      designs: [
        { method: "lowshelf", frequency: 105, gainDb: 6 },
        { method: "peak", frequency: 3000, gainDb: -2 },
      ],
      gainDb: -6,
    },
    design({ designs, gainDb }, rate): IirFilter {
      const sectionsOf = (design: unknown): Section[] => {
        const filter = designFilter(design, { rate });
        return filter.kind === "iir"
          ? filter.sections
          : refuse([], "this is an FIR design. Give it a filter node of its own.");
      };
      const [first = [1, 0, 0, 1, 0, 0], ...rest] = designs.flatMap((design, index) =>
        within(["designs", index], () => sectionsOf(design)),
      );
      return fromSections([first.map((value, index) => (index < 3 ? value * fromDb(gainDb) : value)), ...rest]);
    },
  });

import * as z from "zod";

export const tapsSchema = (maxTaps: number) =>
  z.int().min(1).max(maxTaps).meta({ description: "The length of the FIR that it learns.", unit: "samples" });

export const partitionSchema = z.literal([16, 32, 64, 128, 256, 512, 1024]);

export const normalisedStep = (fallback: number) =>
  z
    .number()
    .gt(0)
    .lt(2)
    .default(fallback)
    .describe("The share of each error that an update removes. 1 is fastest; less is quieter.");

export const forgettingSchema = z
  .number()
  .gt(0)
  .max(1)
  .default(0.999)
  .describe("The weight left to the past at each sample. It remembers about 1 / (1 − forgetting) samples.");

export const frozenSchema = z.boolean().default(false).describe("Keeps filtering, and stops learning.");

export const sharedParams = {
  floor: z
    .number()
    .min(0)
    .optional()
    .describe(
      "A reference with less power than this moves the weights little. Default: a small share of its highest power so far.",
    ),
  frozen: frozenSchema,
};

/** The default floor, as a fraction of the reference's highest power so far. */
export const FLOOR_FRACTION = { gradient: 0.01, leastSquares: 0.001, perBin: 0.001 };

export const cancellerPorts = { inputs: ["primary", "reference"], outputs: ["error", "estimate"] } as const;

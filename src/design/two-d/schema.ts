/** What a two-dimensional design carries beside its taps. */
import * as z from "zod";
import { isRectangular, RAGGED } from "../coefficient-table.js";

/** The taps for each neighbouring channel, from the furthest on one side to the furthest on the other. */
export const planeSchema = z
  .array(z.array(z.number()).min(1))
  .min(1)
  .refine(isRectangular, RAGGED)
  .refine((rows) => rows.every((row, index) => row.every((tap, at) => tap === rows[rows.length - 1 - index][at])), {
    error: "its rows must mirror about the middle one. Make the design again.",
  });

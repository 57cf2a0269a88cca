import type { IirFilter } from "../design/filter.js";
import type { Cascade } from "./flow-graph.js";
import { cascadedSections } from "./sections.js";

/** The structures that are flow graphs, by their name as a filter's `structure`. */
export const structures = {
  sos: cascadedSections,
} satisfies Record<string, (filter: IirFilter) => Cascade>;

export type StructureName = keyof typeof structures;

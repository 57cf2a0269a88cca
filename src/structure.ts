/** Choosing a structure for a filter, and taking it elsewhere. */
export {
  type ComparedStructure,
  type CompareOptions,
  compareStructures,
  type StructureComparison,
} from "./compare-structures.js";
export { type ExportOptions, exportFilter } from "./export-filter.js";

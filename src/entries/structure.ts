/** Choosing a structure for a filter, and taking it elsewhere. */
export {
  type ComparedStructure,
  type CompareOptions,
  compareStructures,
  type StructureComparison,
} from "../api/compare-structures.js";
export { type ExportOptions, exportFilter } from "../api/export-filter.js";

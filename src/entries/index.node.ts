/** The main entry in Node.js, where `design: { file }` can be read. */
import { createGraph as createPortableGraph } from "../api/create-graph.js";
import { withDesignFiles } from "../hosts/file/design-files.js";

export * from "./index.js";

export const createGraph: typeof createPortableGraph = (spec, options) =>
  createPortableGraph(withDesignFiles(spec, "."), options);

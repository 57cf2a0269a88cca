/** The entry of the AudioWorklet's bundle. */
import { createGraph } from "./create-graph.js";
import { registerGraphProcessor } from "./hosts/audio/processor.js";
import type { GraphFactory } from "./hosts/bind.js";

registerGraphProcessor(createGraph as GraphFactory);

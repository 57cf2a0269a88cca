/** The entry of the AudioWorklet's bundle. */
import { createGraph } from "../api/create-graph.js";
import { registerGraphProcessor } from "../hosts/audio/processor.js";
import type { GraphFactory } from "../streams/bind.js";

registerGraphProcessor(createGraph as GraphFactory);

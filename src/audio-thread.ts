/** The entry of the bundle that `tapline live` runs as its audio thread. */
import { parentPort } from "node:worker_threads";
import { createGraph } from "./create-graph.js";
import type { GraphFactory } from "./hosts/bind.js";
import { serveAudioThread } from "./hosts/live/thread.js";

if (parentPort) serveAudioThread(parentPort, createGraph as GraphFactory);

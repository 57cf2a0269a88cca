/** The entry of the bundle that `tapline live` runs as its audio thread. */
import { parentPort } from "node:worker_threads";
import { createGraph } from "../api/create-graph.js";
import { serveAudioThread } from "../hosts/live/thread.js";
import type { GraphFactory } from "../streams/bind.js";

if (parentPort) serveAudioThread(parentPort, createGraph as GraphFactory);

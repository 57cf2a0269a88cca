// Searches for a design in a worker thread while this one stays free, and stops the search after two seconds.
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { optimiseDesign } from "tapline/design";

if (isMainThread) {
  const spec = {
    method: "iir-mask",
    pass: [{ from: 0, to: 7200, minDb: -0.2, maxDb: 0 }],
    stop: [{ from: 14400, to: 24000, attenuationDb: 33 }],
    delay: [{ from: 0, to: 12000, samples: 10, tolerance: 0.004 }],
  };
  // Node.js 20 does not pass tsx on to a worker, so the worker asks for it. Compiled code can give Worker its own URL.
  const self = JSON.stringify(import.meta.url);
  const start = `import("tsx/esm/api").then(({ tsImport }) => tsImport(${self}, ${self}))`;
  const worker = new Worker(start, { eval: true, workerData: { spec, options: { rate: 48000, bits: 12 } } });
  const timer = setTimeout(() => worker.postMessage("stop"), 2000);
  worker.on("message", ({ progress, filter }) => {
    if (progress) return console.error(progress);
    clearTimeout(timer);
    const { met, finished } = filter.report.search;
    console.log(`${filter.poles.length} poles; met: ${met}; finished: ${finished}`);
    return worker.terminate();
  });
} else {
  const stopping = new AbortController();
  parentPort.on("message", () => stopping.abort());
  let last = "";
  const onProgress = (progress) => {
    if (progress !== last) parentPort.postMessage({ progress });
    last = progress;
  };
  const filter = await optimiseDesign(workerData.spec, { ...workerData.options, signal: stopping.signal, onProgress });
  parentPort.postMessage({ filter });
}

#!/usr/bin/env node
/**
 * Starts the bundled command line from V8's cache of its compiled code, since compiling it takes longer than a short run.
 * A cache from another version of Node.js is passed over.
 */

// `getBuiltinModule` is faster than an import, which would also evaluate all these modules' lazy properties.
const { existsSync, readFileSync, writeFileSync } = process.getBuiltinModule("node:fs");
const { createRequire } = process.getBuiltinModule("node:module");
const { Script } = process.getBuiltinModule("node:vm");

const [bundle, cache] = ["commands.js", "commands.cache"].map((name) => new URL(name, import.meta.url));
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const script = new Script(readFileSync(bundle, "latin1"), { filename: bundle.href, cachedData });
// The build sets this for one typical run, so that the cache holds the functions that such a run calls.
if (process.env.TAPLINE_WRITE_CODE_CACHE) process.on("exit", () => writeFileSync(cache, script.createCachedData()));
script.runInThisContext()(createRequire(bundle), bundle.href);

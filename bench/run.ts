// Runs the suites in suites/, or those named: npm run bench -- filters
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";

const folder = new URL("suites/", import.meta.url);
const all = readdirSync(folder)
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}". Use one of: ${all.join(", ")}.`);
  process.exit(2);
}

console.log(`Node.js ${process.version} on ${cpus()[0].model.trim()}`);
for (const name of chosen) {
  console.log(`\n# ${name}`);
  // A process each, so that what V8 learnt from one suite does not slow the next.
  const { status } = spawnSync(process.execPath, [...process.execArgv, fileURLToPath(new URL(`${name}.ts`, folder))], {
    stdio: "inherit",
  });
  if (status !== 0) process.exitCode = 1;
}

// Compiles the library with its types, and bundles the worklet, the browser script, the dashboard and the command line.
import { spawnSync } from "node:child_process";
import { chmodSync, copyFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";

const WORKLET_SOURCE = resolve("dist/src/hosts/audio/worklet-source.js");

const withWorklet = {
  name: "worklet-source",
  setup: (bundler) => bundler.onResolve({ filter: /worklet-source\.js$/ }, () => ({ path: WORKLET_SOURCE })),
};
const bundle = (options) => build({ bundle: true, minify: true, target: "es2022", logLevel: "warning", ...options });

rmSync("dist", { recursive: true, force: true });

const { status } = spawnSync("tsc", { stdio: "inherit", shell: true });
if (status !== 0) process.exit(status ?? 1);

const worklet = await bundle({
  entryPoints: ["src/worklet.ts"],
  alias: { "watr/compile": "./src/hosts/audio/no-assembler.ts" },
  write: false,
});
writeFileSync(WORKLET_SOURCE, `export default ${JSON.stringify(worklet.outputFiles[0].text)};\n`);

await Promise.all([
  bundle({
    entryPoints: ["src/browser.ts"],
    outfile: "dist/tapline.min.js",
    globalName: "Tapline",
    plugins: [withWorklet],
  }),
  bundle({ entryPoints: ["src/dashboard/app.ts", "src/dashboard/app.css"], outdir: "dist/dashboard", format: "esm" }),
  // One bundle starts far sooner than the hundreds of files in it.
  bundle({
    entryPoints: { tapline: "src/cli/main.ts" },
    outdir: "dist/bin",
    minify: false,
    splitting: true,
    format: "esm",
    platform: "node",
    plugins: [withWorklet],
    // The bundled CommonJS packages call require() for Node.js built-ins.
    banner: {
      js: 'import { createRequire as bundleRequire } from "node:module"; const require = bundleRequire(import.meta.url);',
    },
  }),
]);
copyFileSync("src/dashboard/index.html", "dist/dashboard/index.html");
chmodSync("dist/bin/tapline.js", 0o755);

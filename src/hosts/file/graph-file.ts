import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { TaplineError } from "../../check/error.js";
import { citingOrigin, originOf, withOrigin } from "../../check/origin.js";
import { suggest } from "../../check/wording.js";
import { type AnyGraphSpec, checkSpec } from "../../graph/spec.js";
import { packageFile } from "../node/package-files.js";
import { readText } from "../node/system.js";
import { withDesignFiles } from "./design-files.js";
import { presetAsGraph, readPreset } from "./preset-file.js";
import { parseYaml } from "./yaml-file.js";

export function readyMadeGraphs(): string[] {
  return readdirSync(packageFile("graphs"))
    .filter((file) => file.endsWith(".yaml"))
    .map((file) => file.slice(0, -".yaml".length));
}

export function graphPath(pathOrName: string): string {
  if (pathOrName === "-" || (existsSync(pathOrName) && !statSync(pathOrName).isDirectory())) return pathOrName;
  const names = readyMadeGraphs();
  if (names.includes(pathOrName)) return packageFile("graphs", `${pathOrName}.yaml`);
  if (/[./\\]/.test(pathOrName)) return pathOrName;
  throw new TaplineError(`there is no such file or ready-made graph. ${suggest(pathOrName, names)}`, {
    place: pathOrName,
  });
}

/** A graph with its outline checked, an id on every node, and its design files read. */
export function readGraphFile(pathOrName: string): AnyGraphSpec {
  const path = graphPath(pathOrName);
  const text = readText(path);
  const preset = readPreset(path, text);
  const written = preset
    ? presetAsGraph(path, preset)
    : parseYaml(
        path,
        text,
        "a graph file. It needs a `nodes` list: `tapline list` names ready-made ones to start from.",
      );
  const spec = citingOrigin(written, () => checkSpec(written));
  return withDesignFiles(withOrigin(spec, originOf(written)), dirname(path));
}

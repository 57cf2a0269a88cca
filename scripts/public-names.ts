// Lists all that a program can depend on by name: exports, node types, design methods, their parameters, commands and flags.
import { readFileSync } from "node:fs";

const built = (path) => new URL(`../dist/src/${path}`, import.meta.url).href;

/** The names in the `export` statements of a declaration file, so that types count too. */
function exportsOf(url) {
  const text = readFileSync(new URL(url.replace(/\.js$/, ".d.ts")), "utf8");
  const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(
    ([, names]) => names.match(/\w+(?=\s*(,|$))/g) ?? [],
  );
  const declared = [...text.matchAll(/^export (?:declare )?(?:function|const|class|interface|type) (\w+)/gm)].map(
    ([, name]) => name,
  );
  const passedOn = [...text.matchAll(/^export \* from "(.*)"/gm)].flatMap(([, path]) =>
    exportsOf(new URL(path, url).href),
  );
  return [...listed, ...declared, ...passedOn];
}

export async function publicNames() {
  const { exports } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
  const { designEntries, nodeEntries } = await import(built("cli/catalogue.js"));
  const { readyMadeGraphs } = await import(built("hosts/file/graph-file.js"));
  const commands = Object.values(await import(built("cli/commands/index.js")));
  const entries = Object.entries(exports)
    .map(([entry, target]) => [`tapline${entry.slice(1)}`, target.default ?? target])
    .filter(([, target]) => target.startsWith("./dist/src/"));
  const withParameters =
    (kind) =>
    ({ name, params, inputs = [], outputs = [] }) =>
      [
        kind,
        name,
        ...Object.keys(params.properties ?? {}),
        ...[inputs].flat().map((port) => `<${port}`),
        ...outputs.map((port) => `>${port}`),
      ].join(" ");
  return [
    ...entries.flatMap(([entry, target]) =>
      exportsOf(built(target.slice("./dist/src/".length))).map((name) => `${entry} ${name}`),
    ),
    ...nodeEntries().map(withParameters("node")),
    ...designEntries().map(withParameters("design")),
    ...readyMadeGraphs().map((name) => `graph ${name}`),
    ...commands.map((command) => ["command", command.name(), ...command.options.map(({ long }) => long)].join(" ")),
  ].sort();
}

import { Command } from "commander";
import { builtInNodes } from "../../api/create-graph.js";
import { refuse } from "../../check/error.js";
import { quote, suggest } from "../../check/wording.js";
import { designMethods } from "../../design/design-filter.js";
import { findDefinition } from "../../graph/plan/wiring.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import { withDesignFiles } from "../../hosts/file/design-files.js";
import { readAssignments, routeToDesign } from "../arguments.js";
import { examples } from "../help.js";
import { type RunFlags, runWithFlags, withRunFlags } from "../run/file-run.js";

export const apply = withRunFlags(new Command("apply"))
  .description("Run a file through one node or one designed filter.")
  .argument("<type>", "a node type or a design method: see `tapline list`")
  .argument("[key=value...]", "its parameters")
  .addHelpText(
    "after",
    examples(
      "apply notch frequency=50 q=5 -i ecg.dat --rate 1000 -o clean.dat",
      "apply butterworth order=4 cutoff=5 start=steady -i imu.csv -o smooth.csv",
      "apply resample rate=16000 -i talk.wav -o talk-16k.wav",
    ),
  )
  .action((type: string, words: string[], flags: RunFlags) =>
    runWithFlags(withDesignFiles(graphOfOne(type, words, flags.outputs !== undefined), "."), flags),
  );

/** The graph gives the node's first output as `out`, and with `allOutputs` each one under its own name too. */
function graphOfOne(name: string, words: readonly string[], allOutputs: boolean): AnyGraphSpec {
  const types = builtInNodes.map(({ type }) => type);
  const known = [...types, ...designMethods.map(({ method }) => method)];
  if (/^(low|high|band)-?(pass|stop)$/.test(name)) {
    refuse(
      [],
      `${quote(name)} is a band, not a method. Write: butterworth band=${name.replace("-", "")} order=4 cutoff=HZ`,
    );
  }
  if (!known.includes(name))
    refuse([], `there is no node type or design method ${quote(name)}. ${suggest(name, known)}`);

  const isNode = types.includes(name);
  const definition = findDefinition(isNode ? name : "filter", builtInNodes);
  const settings = routeToDesign(readAssignments(isNode ? words : [`method=${name}`, ...words]), definition);
  const node = { ...settings, id: name, type: definition.type };
  const ports =
    definition.inputs === "any" ? [] : definition.inputs.filter((port) => !definition.optionalInputs?.includes(port));
  const named = Object.fromEntries(definition.outputs.map((port) => [port, `${name}.${port}`]));
  const outputs = allOutputs ? { outputs: { out: name, ...named } } : {};
  if (ports.length < 2) return { nodes: [node], ...outputs };
  // Each input of a node that has several takes one of the file's channels, in order.
  return {
    inputs: Object.fromEntries(ports.map((port, channel) => [port, { channels: [channel] }])),
    nodes: [{ ...node, from: ports }],
    ...outputs,
  };
}

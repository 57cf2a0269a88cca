/** The end of a command's help. */
export const examples = (...commands: string[]): string =>
  `\nExamples:\n${commands.map((command) => `  tapline ${command}`).join("\n")}`;

export const GRAPH_ARGUMENT = [
  "<graph>",
  "a graph file, an equaliser preset, or the name of a ready-made graph",
] as const;

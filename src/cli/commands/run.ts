import { Command } from "commander";
import { readGraphFile } from "../../hosts/file/graph-file.js";
import { examples, GRAPH_ARGUMENT } from "../help.js";
import { type RunFlags, runWithFlags, withRunFlags } from "../run/file-run.js";

export const run = withRunFlags(new Command("run"))
  .description("Run a file, or a broker's topics, through a graph.")
  .argument(...GRAPH_ARGUMENT)
  .addHelpText(
    "after",
    examples(
      "run speech -i talk.wav -o clean.wav",
      "run mains-hum -i ecg.dat --rate 1000 --set hum.frequency=60 -o clean.dat",
      "run sensor-follow -i mqtt://localhost/plant/+/temperature -o -",
    ),
  )
  .action((graph: string, flags: RunFlags) => runWithFlags(readGraphFile(graph), flags));

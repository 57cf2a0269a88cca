import { Command, CommanderError } from "commander";
import { RunError, TaplineError } from "../check/error.js";
import { abandonUnfinished } from "../hosts/file/sink.js";
import { packageFile } from "../hosts/node/package-files.js";
import { errorCode, readText } from "../hosts/node/system.js";
import * as commands from "./commands/index.js";
import { examples } from "./help.js";
import { clearProgress, tell, warn } from "./terminal.js";

const EXIT = { failedRun: 1, badUsage: 2 };

const program = new Command("tapline")
  .description("Design filters, wire them into graphs, and run audio and sensor streams through them.")
  .version(JSON.parse(readText(packageFile("package.json"))).version)
  .addHelpText("after", examples("run speech -i talk.wav -o clean.wav", "list", "help apply"))
  .exitOverride();
for (const command of Object.values(commands)) program.addCommand(command.copyInheritedSettings(program));

// It is no failure if the reader of standard output, such as `head`, closes it early.
process.stdout.on("error", (error) => process.exit(exitCodeFor(error)));
process.removeAllListeners("warning").on("warning", ({ message }) => warn(message));
process.on("exit", abandonUnfinished);
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.once(signal, () => stopOn(signal));

program
  .parseAsync()
  .catch((error) => {
    process.exitCode = exitCodeFor(error);
  })
  .finally(clearProgress);

/** A command that listens for the signal itself winds down in its own way. */
function stopOn(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 0) return;
  clearProgress();
  abandonUnfinished();
  process.kill(process.pid, signal);
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.badUsage;
  if (errorCode(error) === "EPIPE") return 0;
  if (error instanceof TaplineError || errorCode(error)) {
    tell(`error: ${(error as Error).message}`);
    return error instanceof TaplineError && !(error instanceof RunError) ? EXIT.badUsage : EXIT.failedRun;
  }
  tell(
    `This is a fault in Tapline. Please report it, with what follows.\n${error instanceof Error ? error.stack : error}`,
  );
  return EXIT.failedRun;
}

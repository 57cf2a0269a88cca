// The live entries, compiled against the installed package and run.
import { firstValueFrom, of } from "rxjs";
import { createAudioNode } from "tapline/audio";
import { connect } from "tapline/client";
import { processReadings } from "tapline/rx";
import { serve } from "tapline/server";

const { x } = await firstValueFrom(of({ time: 0, x: 2 }).pipe(processReadings({ type: "gain", gain: 3 })));
const server = await serve({ nodes: [{ type: "gain", gain: 2 }] }, { port: 0 });
const client = connect(server.url);
const first = firstValueFrom(client.data("s"));
client.publish("s", { values: x });
const [[value]] = (await first).channels;
const page = await (await fetch(server.url)).text();
client.close();
await server.close();
if (value !== 12 || !page.includes("app.js")) throw new Error(`the server gave ${value}, and the page ${page}`);

export function mistakes(context: AudioContext): void {
  // @ts-expect-error no such parameter
  processReadings({ type: "savgol", windw: 5 });
  // @ts-expect-error no such node type
  createAudioNode(context, { nodes: [{ type: "gian" }] });
}

import { execFileSync } from "node:child_process";
import { readWav, writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { ENCODINGS } from "../../src/io/wav/encodings.js";
import { scratch } from "../support/command.js";
import { expectClose, noise } from "../support/signals.js";

const SCIPY = `
import sys, numpy as np
from scipy.io import wavfile
x = wavfile.read(sys.argv[1])[1]
scale = 1 if x.dtype.kind == "f" else 2.0 ** (8 * x.itemsize - 1)
sys.stdout.buffer.write((x.astype(float) / scale - (x.dtype.kind == "u")).tobytes())`;

const doublesFrom = (program, words) => new Float64Array(Uint8Array.from(execFileSync(program, words)).buffer);

test.each(ENCODINGS.flatMap((encoding) => [1, 3].map((count) => [encoding, count])))(
  "sox and SciPy read %s in %i channels as we do",
  async (encoding, count) => {
    const file = scratch().path("out.wav");
    await writeWav(file, {
      rate: 8000,
      encoding,
      channels: Array.from({ length: count }, (_, seed) => noise(101, seed + 1).map((sample) => sample / 4)),
    });
    const { channels } = await readWav(file);
    const interleaved = Array.from(channels[0], (_, frame) => channels.map((samples) => samples[frame])).flat();
    // sox works in 32-bit integers, and SciPy has no companded encodings.
    expectClose(doublesFrom("sox", [file, "-t", "f64", "-"]), interleaved, 2 ** -30);
    if (!encoding.endsWith("law")) expectClose(doublesFrom("python3", ["-c", SCIPY, file]), interleaved, 0);
  },
);

test("a WAV stream from sox passes through a pipe and back", () => {
  const { tapline } = scratch();
  const input = execFileSync("sox", "-D -n -r 8000 -b 16 -t wav - synth 0.1 sine 100 vol 0.5".split(" "), {
    stdio: "pipe",
  });
  const { stdout, stderr } = tapline("apply gain -q -i - -o -", { input, encoding: "buffer" });
  expect(String(stderr)).toBe("");
  expect(execFileSync("sox", "-D -t wav - -t s16 -".split(" "), { input: stdout, stdio: "pipe" })).toEqual(
    input.subarray(44),
  );
});

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { readWav, writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { scratch } from "../support/command.js";
import { rms, sine } from "../support/signals.js";

const RATE = 48000;
const tones = [440, 1000].map((hertz) => sine(RATE, hertz / RATE).map((sample) => Math.round(8192 * sample) / 32768));

async function withTones() {
  const folder = scratch();
  await writeWav(folder.path("in.wav"), { rate: RATE, channels: tones, encoding: "s16" });
  return { ...folder, ffmpeg: (...words) => execFileSync("ffmpeg", ["-v", "error", ...words], { cwd: folder.folder }) };
}

/** The error against `gain` times the tones, as a fraction of them. A lossy format may gain or lose a last short frame. */
function errorOf({ channels }, gain) {
  expect(Math.abs(channels[0].length - RATE)).toBeLessThan(1024);
  const errors = tones.map((tone, channel) =>
    channels[channel].subarray(0, RATE).map((sample, frame) => sample - gain * tone[frame]),
  );
  return Math.max(...errors.map(rms)) / rms(tones[0]);
}

test.each([
  ["flac", 0],
  ["aiff", 0],
  ["mp3", 0.1],
  ["ogg", 0.1],
  ["opus", 0.1],
  ["m4a", 0.1],
])(
  "%s is read and written in step with the original, under a name that a shell would mangle",
  async (extension, tolerance) => {
    const { tapline, path, ffmpeg, files } = await withTones();
    const [input, output] = [`-a $(b):c.${extension}`, `pipe:out;.${extension}`];
    ffmpeg("-i", "in.wav", `file:${input}`);
    expect(tapline(["apply", "gain", "gain=2", `--input=${input}`, "-o", output])).toMatchObject({ status: 0 });
    ffmpeg("-i", `file:${output}`, "back.wav");
    expect(errorOf(await readWav(path("back.wav")), 2)).toBeLessThanOrEqual(2 * tolerance);
    const direct = await readWav(path(input));
    expect(errorOf(direct, 1)).toBeLessThanOrEqual(tolerance);
    if (tolerance === 0) expect(direct.channels).toEqual(tones.map((tone) => tone.map((sample) => sample + 0)));
    expect([direct.encoding, files().length]).toEqual([tolerance === 0 ? "s16" : "f32", 4]);
  },
);

test("FLAC goes through pipes", async () => {
  const { tapline, path, ffmpeg } = await withTones();
  const { stdout } = tapline("apply gain gain=2 -i - -o - --format flac", {
    input: ffmpeg("-i", "in.wav", "-f", "flac", "-"),
    encoding: "buffer",
  });
  expect(tapline("apply gain -i - -o back.wav", { input: stdout }).status).toBe(0);
  expect(errorOf(await readWav(path("back.wav")), 2)).toBe(0);
});

test("a damaged file, or no ffmpeg, gives a clear message and leaves the old output", async () => {
  const { tapline, path, files } = scratch({
    "bad.flac": "fLaC\0\0\0 no more",
    "out.mp3": "old",
    "in.csv": "t,v\n0,0\n0.001,1\n",
  });
  const outcomes = [
    tapline("apply gain -i bad.flac -o out.wav"),
    tapline("apply gain -i bad.flac -o out.wav", { env: { PATH: "" } }),
    tapline("apply gain -i in.csv -o out.mp3", { env: { PATH: "" } }),
  ];
  expect(outcomes.map(({ status, stderr }) => [status, stderr.match(/error: .*/)[0]])).toEqual([
    [2, expect.stringMatching(/bad.flac: it is a FLAC file. ffmpeg failed: .*get another copy/)],
    [2, expect.stringMatching(/bad.flac: it is a FLAC file. ffmpeg is needed/)],
    [2, expect.stringMatching(/out.mp3: ffmpeg is needed/)],
  ]);
  expect([files(), readFileSync(path("out.mp3"), "utf8")]).toEqual([["bad.flac", "in.csv", "out.mp3"], "old"]);
});

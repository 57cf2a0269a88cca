// Whole command against whole command. Needs Linux, sox, Python with SciPy, and about 3 GB of temporary space.
import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readTable, readWav } from "tapline/io";
import { noise, printSpeedup, printTimes, printVerdict } from "../measure.js";

const BIN = fileURLToPath(new URL("../../dist/bin/tapline.js", import.meta.url));
const BANDS = [31, 62, 125, 250, 500, 1000, 2000, 4000, 8000, 16000].map((hertz, index) => [hertz, index % 2 ? 3 : -3]);
const NUMPY = `
import numpy as np
from scipy import signal
table = np.loadtxt("in.csv", delimiter=",", skiprows=1)
np.savetxt("numpy.csv", signal.sosfilt(signal.butter(4, 5, fs=100, output="sos"), table, axis=0), delimiter=",")`;
const LOWPASS = "apply butterworth order=4 cutoff=5 --rate 100 -q -i in.csv -o out.csv";
// The peak that `resourceUsage` gives is inherited from this process.
const REPORT_MEMORY = `data:text/javascript,import { readFileSync } from "node:fs";
process.on("exit", () => console.log(/VmHWM:[^0-9]*([0-9]+)/.exec(readFileSync("/proc/self/status"))[1]))`;

const has = (program, ...words) => spawnSync(program, words).status === 0;
const sox = (words) => execFileSync("sox", words.split(" "));
const tapline = (words) =>
  Number(execFileSync(process.execPath, ["--import", REPORT_MEMORY, BIN, ...words.split(" ")])) / 1024;

function secondsFor(work, rounds = 3) {
  const timeOnce = () => {
    const start = performance.now();
    work();
    return (performance.now() - start) / 1000;
  };
  return Math.min(...Array.from({ length: rounds }, timeOnce));
}

function checkSame(ours, theirs, tolerance) {
  if (ours.length !== theirs.length || !ours.every((sample, index) => Math.abs(sample - theirs[index]) <= tolerance))
    throw new Error("the two commands give different samples");
}

function writeTable(rows) {
  const columns = noise(10, 10_000);
  const lines = Array.from(columns[0], (_, row) => `${columns.map((samples) => samples[row].toFixed(6))}\n`).join("");
  writeFileSync("in.csv", `${[..."abcdefghjk"]}\n`);
  for (let done = 0; done < rows; done += 10_000) appendFileSync("in.csv", lines);
}

const writeAudio = (seconds) =>
  tapline(`apply noise channels=2 rms=0.05 --seconds ${seconds} --rate 48000 --encoding s16 -q -o in.wav`);

async function equaliser() {
  writeAudio(600);
  const effects = BANDS.map(([hertz, gain]) => `equalizer ${hertz} 1.4q ${gain}`).join(" ");
  const times = {
    tapline: secondsFor(() => tapline("run eq.txt -q -i in.wav -o out.wav")),
    sox: secondsFor(() => sox(`-D in.wav sox.wav ${effects}`)),
  };
  checkSame((await readWav("out.wav")).channels[1], (await readWav("sox.wav")).channels[1], 2 ** -15);
  printTimes("Ten-band EQ, ten minutes of 16-bit stereo", times, "s");
  printSpeedup(times, 2);
}

async function table() {
  writeTable(1e6);
  const times = {
    tapline: secondsFor(() => tapline(LOWPASS), 2),
    numpy: secondsFor(() => execFileSync("python3", ["-c", NUMPY]), 2),
  };
  const last = async (path) => (await readTable(path, { columns: [9] })).channels[0];
  checkSame(await last("out.csv"), await last("numpy.csv"), 1e-12);
  printTimes("Low-pass, a million rows of ten columns, CSV to CSV", times, "s");
  printSpeedup(times, 1);
}

function scaling(path, write, command) {
  const [small, large] = [1, 10].map((size) => {
    write(size);
    let memory;
    const seconds = secondsFor(() => {
      memory = tapline(command);
    }, 1);
    console.log(
      `${path}, ${Math.round(statSync(path).size / 1e6)} MB: ${seconds.toFixed(2)} s, ${Math.round(memory)} MB of memory`,
    );
    return { seconds, memory };
  });
  const ratio = large.seconds / small.seconds;
  printVerdict(
    `${ratio.toFixed(1)} times the time for 10 times the size`,
    "in proportion, under 200 MB",
    ratio < 12 && large.memory < 200,
  );
}

const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
process.chdir(folder);
try {
  writeFileSync(
    "eq.txt",
    BANDS.map(([hertz, gain]) => `Filter: ON PK Fc ${hertz} Hz Gain ${gain} dB Q 1.4\n`).join(""),
  );
  if (has("sox", "--version")) await equaliser();
  else console.log("sox is not installed, so the equaliser is left out.");
  if (has("python3", "-c", "import scipy")) await table();
  else console.log("SciPy is not installed, so the table is left out.");
  scaling("in.wav", (size) => writeAudio(521 * size), "run eq.txt -q -i in.wav -o out.wav");
  scaling("in.csv", (size) => writeTable(1.05e6 * size), LOWPASS.replace("out.csv", "/dev/null"));
} finally {
  rmSync(folder, { recursive: true });
}

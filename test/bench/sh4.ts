// The SH-4 as a user meets it: `dreamdisk run` in a fresh process, beside qemu-sh4 on the same file.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createImage } from 'dreamdisk';
import { PROJECT } from '../support/built.js';
import { findTool, shell } from '../support/judges.js';
import { type Finding, IMAGE, median, medianOf, MIB, printTable, ROUNDS, scratchFile } from './measure.js';

const COMMAND = join(PROJECT, 'dist/cli/dreamdisk.cjs');
const HARNESS = join(PROJECT, 'test/hw/sh4/programs');
const SOURCES = join(PROJECT, 'test/bench/sh4-programs');
const COPIED_MIB = 64;

function timed(program: string, ...args: string[]) {
  const start = performance.now();
  const output = execFileSync(program, args, { encoding: 'utf8' });
  return { output, ms: performance.now() - start };
}

const run = (...args: string[]) => timed(process.execPath, COMMAND, 'run', ...args);

function againstQemu(what: string, name: string, cpuFlag: string, most: number): Finding {
  const [harness, elf] = [scratchFile('harness.o'), scratchFile(`${name}.elf`)];
  const gcc = `sh4-linux-gnu-gcc ${cpuFlag} -ffreestanding -nostdlib -I '${HARNESS}'`;
  shell(`${gcc} -O0 -c '${HARNESS}/harness.c' -o '${harness}'
         ${gcc} -O2 -Ttext=0x0c010000 '${harness}' '${SOURCES}/${name}.c' -lgcc -o '${elf}'`);
  const rounds = Array.from({ length: ROUNDS }, () => [run(elf), timed('qemu-sh4', elf)]);
  if (rounds.some(([ours, theirs]) => ours.output !== theirs.output)) throw new Error(`${name} differs under qemu-sh4`);
  const [ours, theirs] = [0, 1].map((side) => median(rounds.map((round) => round[side].ms)));
  const figure = `${(ours / theirs).toFixed(2)} times its time: ${ours.toFixed(0)} ms against ${theirs.toFixed(0)}`;
  return [`${what} against qemu-sh4, whole process`, figure, `${most} or less`, ours <= most * theirs];
}

async function kosCopy(elf: string): Promise<Finding> {
  const source = scratchFile('source.bin');
  writeFileSync(source, randomBytes(COPIED_MIB * MIB));
  const speed = await medianOf(
    async () => {
      await createImage(IMAGE, { partitions: [{ type: 'fat32', size: 300 * MIB }], force: true });
      const dreamdisk = `'${process.execPath}' '${COMMAND}'`;
      shell(`${dreamdisk} put '${IMAGE}' '${source}' /hd0/source.bin`);
      const { output, ms } = run(elf, '--disk', IMAGE);
      shell(`${dreamdisk} cat '${IMAGE}' /hd0/copy.bin | cmp - '${source}'`);
      return Number(/took (\d+) ms/.exec(output)![1]) / ms;
    },
    Math.min(ROUNDS, 3),
  );
  const what = `A KOS program that copies ${COPIED_MIB} MiB on FAT, against its console time`;
  return [what, `${speed.toFixed(1)} times faster`, '5 or more', speed >= 5];
}

export async function sh4(): Promise<Finding[]> {
  const findings: Finding[] = [];
  if (findTool('sh4-linux-gnu-gcc') && findTool('qemu-sh4')) {
    findings.push(againstQemu('Integer C', 'integer', '-m4-nofpu', 4));
    findings.push(againstQemu('Floating-point C', 'floating-point', '-m4', 1));
  } else console.log('left out: the rows against qemu-sh4 need it and sh4-linux-gnu-gcc');
  const copier = process.env.KOS_ELFS && join(process.env.KOS_ELFS, 'fat-copy.elf');
  if (copier && existsSync(copier)) findings.push(await kosCopy(copier));
  else console.log('left out: the KOS copy needs sh4-programs/fat-copy.c, built, as fat-copy.elf in KOS_ELFS');
  return findings;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  printTable(
    ['Measure', 'Result', 'Target', 'Met'],
    (await sh4()).map((finding) => finding.map(String)),
  );
}

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PROJECT } from '../support/built.js';
import { failure, workbench } from './command.js';

const bug = (name: string) => `'${join(PROJECT, 'dist/roms/bugs', name)}.js'`;
const rom = (name: string) => `'${join(PROJECT, 'roms/sh4/elf', name)}.elf'`;
const replayCommand = (report: string) => /Replay it with:\n(.*)/.exec(report)![1];
const firstLine = (report: string) => report.split('\n')[0];

function withDisk() {
  const bench = workbench();
  bench.sh('dreamdisk create i --partition fat16:8M');
  return bench;
}

describe('a module', () => {
  test('runs on the mounted volumes, in TypeScript too, and its result is the exit status', () => {
    const { path, sh, attempt } = withDisk();
    writeFileSync(
      path('p.ts'),
      `export default (kos: any): number => (kos.fs_mkdir('/hd0/made'), console.log('hi'), 7);`,
    );
    expect(attempt('dreamdisk run p.ts --disk i')).toMatchObject({ status: 7, stdout: 'hi\n' });
    expect(sh('dreamdisk ls i /hd0')).toBe('made\n');
  });

  test.for([
    ['early-dma-read', '--explore 200'],
    ['torn-save', '--power-cuts'],
  ])('%s %s prints a command that replays the failure', ([name, flags]) => {
    const { sh, attempt } = withDisk();
    sh('cp i before');
    const found = attempt(`dreamdisk run ${bug(name)} --disk i ${flags}`);
    expect(found).toEqual(failure(/seed \d+.* failed[^]*Last steps/));
    expect(attempt(replayCommand(found.stderr))).toEqual(failure(firstLine(found.stderr).replace(/[()]/g, '\\$&')));
    sh('cmp i before');
  });

  test('a search that finds nothing names its range', () => {
    const output = withDisk().sh(`dreamdisk run ${bug('lost-update.fixed')} --disk i --explore 5 --seed 10`);
    expect(output).toBe('5 schedules passed (seeds 10 to 14).\n');
  });

  test.for([
    '--explore 0',
    '--cut 1:0',
    '--drive ssd',
    '--disk i --fault bad:1',
    '--trace t.txt',
    '--explore 2 --gdb 1',
  ])('run %s is wrong usage', (flags) =>
    expect(workbench().attempt(`dreamdisk run p.js ${flags}`)).toEqual(failure(/^dreamdisk: /, 2)),
  );
});

describe('an ELF', () => {
  test('prints its serial output, on the chosen drive', () => {
    const output = withDisk().sh(`dreamdisk run ${rom('chs')} --disk i --drive chs --strict`);
    expect(output).toMatch(/^ok 1/m);
    expect(output).not.toMatch(/^not ok/m);
  });

  test('is told what it did wrong and where, in the trace too', () => {
    const { path, attempt } = withDisk();
    const run = attempt(`dreamdisk run ${rom('faulty/data-without-drq')} --disk i --strict --trace t.json`);
    expect(run).toEqual(failure(/violation at PC 0x8C[0-9A-F]{6} in read_at_once.*data-without-drq/i));
    expect(readFileSync(path('t.json'), 'utf8')).toMatch(/data-without-drq: PC 0x8C[0-9A-F]{6} in read_at_once/i);
  });

  test('stops at its time limit, and names the register that it polls', () => {
    const run = withDisk().attempt(`dreamdisk run ${rom('example')} --disk i --fault stuckBusy --time-limit 0.05`);
    expect(run).toEqual(failure(/stopped at PC .*polls .*STATUS/));
  });

  test('has its writes cut like those of a module', () => {
    const { sh } = workbench();
    const output = sh(`truncate -s 8M i; dreamdisk run ${rom('pio')} --disk i --power-cuts --max-cuts 5`);
    expect(output).toMatch(/\d+ power cuts at a sample of 5 of \d+ writes passed/);
  });
});

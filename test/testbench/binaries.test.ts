import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { explore, explorePowerCuts, memoryMedia, runProgram, type Kernel } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { benchDisk, digest, failureOf } from '../support/bench.js';
import { PROJECT } from '../support/built.js';
import { needs, shell } from '../support/judges.js';
import { must } from '../support/must.js';
import { scratchFolder } from '../support/scratch.js';

const rom = (name: string) => join(PROJECT, 'roms/sh4/elf', `${name}.elf`);
const bug = (name: string) => rom(`bugs/${name}`);
const eventsOf = (path: string) => JSON.parse(readFileSync(path, 'utf8')).traceEvents;

describe.for([
  ['lost-update', 'exit-code', 1, /reads \d+ from score[^]*>>> preempted in play/],
  ['lock-order', 'deadlock', 1, /mutex_lock\(&inventory\)[^]*>>> preempted/],
  ['early-flag', 'stopped', 1, /writes 1 to is_ready[^]*>>> preempted in load/],
  ['check-then-use', 'stopped', 2, /preempted in show_track[^]*writes 0 to playing/],
  ['lost-frame', 'exit-code', 1, /preempted in main[^]*writes 0 to pending/],
  ['slow-drive', 'stopped', 0, /drive timing alone/],
] as const)('%s, on our own kernel', ([name, kind, switches, story]) => {
  const diskFor = async () => (name === 'slow-drive' ? (await benchDisk()).disk : undefined);

  test('is found within 200 seeds and shrunk, and both schedules replay', async () => {
    const disk = await diskFor();
    const { seed, schedule, reason, message, ...found } = await failureOf(explore(bug(name), { disk, jobs: 1 }));
    expect(found.kind).toBe(kind);
    expect(seed).toBeGreaterThan(0);
    expect(schedule!.match(/@/g) ?? []).toHaveLength(switches);
    expect(message).toMatch(story);
    expect(message).not.toContain('does not replay');
    const replay = (more = {}) => failureOf(runProgram(bug(name), { disk, seed, discard: true, ...more }));
    expect((await replay()).reason).toBe(reason);
    expect((await replay({ schedule })).kind).toBe(kind);
  });

  test('passes once fixed', async () => {
    const options = { disk: await diskFor(), seeds: 40, jobs: 1, strict: true };
    await expect(explore(bug(`${name}.fixed`), options)).resolves.toBeUndefined();
  });
});

test('a seed gives the same bus trace and disk from the ELF, stripped, and as a raw binary', async (context) => {
  needs(context, 'sh4-linux-gnu-objcopy');
  const elf = bug('torn-save');
  const folder = scratchFolder();
  shell(`sh4-linux-gnu-objcopy -S '${elf}' bare.elf; sh4-linux-gnu-objcopy -O binary '${elf}' RAW.BIN`, folder);
  async function outcome(program: string, seed: number) {
    const [disk, trace] = [join(folder, 'disk'), join(folder, 'trace.json')];
    writeFileSync(disk, new Uint8Array(1 << 20));
    await runProgram(program, { disk, seed, trace });
    const onBus = eventsOf(trace).filter(({ cat }) => ['command', 'dma', 'interrupt'].includes(cat));
    return [digest(disk), ...onBus.map(({ name, args }) => `${args.consoleNs} ${name.split(';')[0]}`)];
  }
  const expected = await outcome(elf, 3);
  expect(await outcome(join(folder, 'bare.elf'), 3)).toEqual(expected);
  expect(await outcome(join(folder, 'RAW.BIN'), 3)).toEqual(expected);
  expect(await outcome(elf, 0)).not.toEqual(expected);
});

test("a failure's trace has a lane for each thread, and says how to replay it", async () => {
  const trace = join(scratchFolder(), 'trace.json');
  const { seed, replay } = await failureOf(explore(bug('lost-update'), { trace, jobs: 2 }));
  const { otherData, traceEvents } = JSON.parse(readFileSync(trace, 'utf8'));
  expect(otherData.failure).toMatchObject({ seed, replays: [{}, { command: replay }] });
  const lanes = traceEvents.filter(({ name }) => name === 'thread_name').map(({ args }) => args.name);
  expect(lanes.slice(0, 4)).toEqual(['thread 1 (main)', 'thread 2', 'thread 3', 'CPU']);
});

describe("a binary's power cuts", () => {
  const options = () => ({ disk: memoryMedia(1 << 20), recovered: bug('torn-save-check'), jobs: 1 });

  test('are judged by another binary', async () => {
    const { cut, message } = await failureOf(explorePowerCuts(bug('torn-save'), options()));
    expect(cut).toBe('2:1');
    expect(message).toMatch(
      /in torn-save-check\.elf: the program returned 1[^]*own invariant failed, and fsck found no/,
    );
    expect(await explorePowerCuts(bug('torn-save.fixed'), options())).toEqual({ writes: 2, writesCut: 2, cuts: 7 });
  });

  test('or by a module', async () => {
    function recovered(kos: Kernel) {
      const slot = new Uint8Array(8 * 512);
      must(kos, kos.g1_ata_init());
      must(kos, kos.g1_ata_read_lba(64, 8, slot));
      return Number(slot.includes(1) && slot.includes(2));
    }
    const failure = await failureOf(explorePowerCuts(bug('torn-save'), { ...options(), recovered, onWarning() {} }));
    expect(failure).toMatchObject({ cut: '2:1', reason: 'in recovered(): the program returned 1' });
  });
});

test('a signal ends a run, which says where the program was', async () => {
  const signal = AbortSignal.timeout(1);
  const { kind, reason } = await failureOf(runProgram(rom('benchmark'), { signal, timeLimit: 1000 }));
  expect([kind, reason]).toEqual(['stopped', expect.stringMatching(/PC 0x8c\w+ in \w+.*was interrupted/)]);
});

test('an allowed rule neither fails nor warns, and the others still fail', async () => {
  const warnings: string[] = [];
  const run = (...allow: string[]) =>
    runProgram(rom('faulty/data-width'), {
      ...{ disk: memoryMedia(1 << 20), strict: true, allow },
      onWarning: (text) => warnings.push(text),
    });
  expect((await failureOf(run('dma-length'))).kind).toBe('violation');
  await run('data-width');
  expect(warnings).toEqual([]);
  await expect(run('data-widht')).rejects.toThrow(/did you mean 'data-width'/);
});

test('options that a binary cannot use are refused', async () => {
  const elf = bug('lost-update');
  await expect(explore(elf, { policy: 'pct' })).rejects.toThrow(/for a module/);
  await expect(runProgram(elf, { seed: 1, schedule: '2@2=3' })).rejects.toThrow(/no part of a schedule/);
  await expect(runProgram(elf, { pc: elf })).rejects.toThrow(/as \/pc: it is not a folder/);
  await expect(runProgram(elf, { faults: [{ kind: 'lidOpen' }] })).rejects.toThrow(/there is no disc/);
  const faults = [{ kind: 'unreadable', lba: 2048 }] as const;
  await expect(runProgram(elf, { disk: memoryMedia(1 << 20), faults })).rejects.toThrow(/the disk has 2048 sectors/);
});

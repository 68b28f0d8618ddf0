import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from '../../hw/support/crc32.js';
import { explore, explorePowerCuts, runProgram } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { failureOf } from '../support/bench.js';
import { kosElf } from '../support/samples.js';
import { scratchFolder } from '../support/scratch.js';

const quietly = { onWarning() {} };

function folderOf(files: Record<string, string | Uint8Array> = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

describe('programs built with KOS', { timeout: 600_000 }, () => {
  test('race is found, and shrunk to one switch between a read and a write', async (context) => {
    const [race, disk] = [kosElf(context, 'race'), folderOf()];
    const { seed, schedule, message } = await failureOf(explore(race, { disk, ...quietly }));
    expect(message).toMatch(/ 1 forced switch[^]*\(player-1\).* read\(\)[^]*>>> preempted[^]*\(player-2\)/);
    expect((await failureOf(runProgram(race, { disk, seed, schedule, ...quietly }))).exitCode).toBe(1);
  });

  test('deadlock is found, with who holds what', async (context) => {
    const { kind, message } = await failureOf(explore(kosElf(context, 'deadlock')));
    expect(kind).toBe('deadlock');
    expect(message).toMatch(/\(game\) waits for mutex save_lock, held by thread \d \(autosave\)/);
  });

  test('race-fixed passes, though KOS leaves the second FAT behind', async (context) => {
    const warnings: string[] = [];
    await explore(kosElf(context, 'race-fixed'), { disk: folderOf(), onWarning: (text) => warnings.push(text) });
    expect(warnings).toContainEqual(expect.stringContaining('stale-copy'));
  });

  test('each seed finds /pc as it was, and leaves it so', async (context) => {
    const pc = folderOf({ 'input.txt': 'Hello from the host\nlast\n' });
    mkdirSync(join(pc, 'assets'));
    await explore(kosElf(context, 'host-files'), { pc, seeds: 4 });
    expect(readdirSync(pc)).toEqual(['assets', 'input.txt']);
  });

  test('save is torn by a power cut', async (context) => {
    const options = { disk: folderOf({ 'save.dat': 'A'.repeat(32768) }), recovered: kosElf(context, 'save-check') };
    const { message } = await failureOf(explorePowerCuts(kosElf(context, 'save'), options));
    expect(message).toMatch(/in save-check\.elf: the program returned 1[^]*own invariant failed, and fsck found no/);
  });

  test('save-safe survives every cut', async (context) => {
    const slot = Buffer.alloc(32768, 'A');
    slot.writeUInt32LE(1);
    slot.writeUInt32LE(crc32(slot.subarray(0, -4)) >>> 0, slot.length - 4);
    const disk = folderOf({ 'slot0.dat': slot, 'slot1.dat': new Uint8Array(32768) });
    const recovered = kosElf(context, 'save-safe-check');
    expect((await explorePowerCuts(kosElf(context, 'save-safe'), { disk, recovered })).cuts).toBeGreaterThan(10);
  });

  test("damage that KOS's FAT does to the volume is told from the invariant", async (context) => {
    const options = { disk: folderOf({ 'hello.txt': 'Hello\n' }), recovered: () => 0, maxCuts: 20, ...quietly };
    const { kind, message } = await failureOf(explorePowerCuts(kosElf(context, 'fat-rw'), options));
    expect(kind).toBe('fsck');
    expect(message).toMatch(/volume itself is damaged[^]*own invariant held after all \d+ cuts/);
  });
});

import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { O_APPEND, O_CREAT, O_DIR, O_RDONLY, O_WRONLY } from 'dreamdisk';
import { expect, test } from 'vitest';
import { readGeometry } from '../../../fs/fat/boot-sector.js';
import { needs, tryShell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { dice, type Machine, spiedVolume, type SpyMedia, WIDTHS } from './support.js';
import { workload } from './workload.js';

const ROUNDS = 60 * Number(process.env.DREAMDISK_FAT_SEEDS ?? 1);

/** Reads and changes whatever it can reach. Calls may fail, but none may throw or hang. */
function rummage({ kos }: Machine, directory: string) {
  const fd = kos.fs_open(directory, O_RDONLY | O_DIR);
  const entries = [];
  for (let entry; (entry = kos.fs_readdir(fd));) entries.push({ ...entry });
  kos.fs_close(fd);
  // The VFS makes up the first two, `.` and `..`.
  entries.slice(2).forEach(({ name, attr }, index) => {
    expect(name).toMatch(/^(?!\.\.?$)[^/\0]+$/);
    const path = `${directory}/${name}`;
    if (attr & O_DIR) return rummage({ kos } as Machine, path);
    const file = kos.fs_open(path, O_RDONLY);
    kos.fs_read(file, new Uint8Array(50000));
    kos.fs_close(file);
    if (index % 3 === 0) kos.fs_unlink(path);
    else if (index % 3 === 1) kos.fs_rename(path, `/v/moved ${index}`);
    else kos.fs_truncate(path, 600);
  });
  const file = kos.fs_open(`${directory}/a new file`, O_WRONLY | O_CREAT | O_APPEND);
  kos.fs_write(file, new Uint8Array(2000));
  kos.fs_close(file);
}

function fsck(media: SpyMedia, folder: string) {
  const fd = openSync(join(folder, 'i'), 'w');
  ftruncateSync(fd, media.sectors * 512);
  for (const [lba, sector] of media.content) writeSync(fd, sector, 0, 512, lba * 512);
  closeSync(fd);
  const { status, stdout, stderr } = tryShell('fsck.fat -n i', folder);
  return status === 0 ? '' : stdout + stderr;
}

test.for(WIDTHS)('mutated %s volumes never crash a call, and one repair makes them sound', (type, context) => {
  needs(context, 'fsck.fat');
  const folder = scratchFolder();
  const volume = spiedVolume(type);
  const { kos, media, device } = volume;
  volume.mount();
  for (const step of workload(5, 90)) step.run(volume);
  volume.unmount();
  const sound = media.content;
  const { tables, dataOffset } = readGeometry(sound.get(0)!, media.sectors);
  const isDirectory = (sector: Uint8Array) => sector.every((byte, at) => at % 32 !== 11 || byte <= 0x20);
  const structural = [...sound].filter(
    ([lba, sector]) =>
      lba >= tables[0] / 512 && sector.some(Boolean) && (lba < dataOffset / 512 || isDirectory(sector)),
  );
  const targets = [...structural.map(([lba]) => lba), ...Array<number>(8).fill(tables[0] / 512)];

  const kinds = new Set<string>();
  for (let round = 0; round < ROUNDS; round++) {
    const roll = dice(round);
    const hitsBootSector = round % 6 === 0;
    const mutated = new Map(sound);
    for (let hits = 1 + roll(hitsBootSector ? 2 : 8); hits > 0; hits--) {
      const lba = hitsBootSector ? 0 : roll.pick(targets);
      const sector = mutated.get(lba)!.slice();
      const at = hitsBootSector ? 11 + roll(40) : roll(2) ? roll(256) : roll(8) * 32 + roll.pick([0, 11, 26, 28]);
      sector[at] = roll.pick([0, 0xff, roll(40), roll(256), sector[at] ^ (1 << roll(8))]);
      mutated.set(lba, sector);
    }

    media.content = new Map(mutated);
    if (kos.fs_fat_mount('/v', device(), 1) === 0) {
      rummage(volume, '/v');
      kos.fs_fat_unmount('/v');
    }

    media.content = mutated;
    const problems = kos.fs_fat_check(device(), true) ?? [];
    for (const { kind } of problems) kinds.add(kind);
    if (hitsBootSector) continue;
    const where = `round ${round}, after ${JSON.stringify(problems, null, 1)}`;
    expect(volume.check(), where).toEqual([]);
    expect(fsck(media, folder), where).toBe('');
  }
  expect(kinds.size).toBeGreaterThan(7);
});

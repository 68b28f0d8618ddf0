// Repair never leaves less than it found.
import { EINVAL, EIO, O_CREAT, O_WRONLY } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { readGeometry } from '../../../fs/fat/boot-sector.js';
import { type Dice, dice, noise } from '../../support/dice.js';
import { spiedVolume, WIDTHS } from '../../support/volume.js';
import { differences, EFFORT, randomWorkload } from '../../support/workload.js';
import { AT, imageFrom } from './support.js';

/** A volume with fragmented files in several directories, and ways to damage and to restore it. */
function filled(type: (typeof WIDTHS)[number]) {
  const volume = spiedVolume(type);
  const { media } = volume;
  const work = randomWorkload(type, 11, 30).mkdir('/sub').write('/sub/large', 40_000);
  volume.mount();
  work.run(volume.kos);
  volume.unmount();
  const sound = media.content;
  return {
    ...volume,
    geometry: readGeometry(sound.get(0)!, media.sectors),
    damage(offset: number, bytes: ArrayLike<number>) {
      media.content = new Map(sound);
      for (let i = 0; i < bytes.length; i++) {
        const lba = (offset + i) >> 9;
        const sector = media.content.get(lba);
        if (sector === sound.get(lba)) media.content.set(lba, sector?.slice() ?? new Uint8Array(512));
        media.content.get(lba)![(offset + i) & 511] = bytes[i];
      }
      media.log = [];
    },
    writes: () => media.log.filter((step) => step !== 'flush').length,
    expectWhole(where: string) {
      volume.mount(false);
      const tree = volume.tree();
      tree.delete('/NEW');
      expect(differences(tree, work.model), where).toEqual([]);
      volume.unmount();
    },
  };
}

const rubbish = (roll: Dice, length: number) =>
  roll.pick([Buffer.alloc(length), Buffer.alloc(length, 0xff), noise(length, roll(1000))]);

test.for(WIDTHS)('damage to any one copy of a %s structure costs no file, even after writes', (type) => {
  const { geometry, damage, check, tryMount, save, unmount, expectWhole } = filled(type);
  const kinds = new Set<string>();
  for (let round = 0; round < 24 * EFFORT; round++) {
    const roll = dice(round);
    const inBoot = type === 'fat32' && round % 2 === 0;
    const copy = roll(4) === 0 ? 1 : 0;
    const length = roll.pick(inBoot ? [1, 1, 2, 40, 400] : [1, 2, 8, 512]);
    const offset = inBoot ? copy * geometry.backupOffset + roll(53) : geometry.tables[copy] + roll(300);
    const where = `round ${round}: ${length} bytes at ${offset}`;
    damage(offset, rubbish(roll, length));
    if (round % 3 === 0 && tryMount() === 0) {
      save('/v/NEW', noise(30_000));
      unmount();
    }
    const problems = check(true);
    for (const { kind } of problems) kinds.add(kind);
    expect([...problems.filter(({ repaired }) => !repaired), ...check()], where).toEqual([]);
    expectWhole(where);
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['damaged-copy', 'stale-copy']));
});

describe('a boot sector with one wrong number', () => {
  test('is restored on FAT32, and until then the volume can be read but not written', () => {
    const { damage, check, tryMount, errnoOf, kos, expectWhole } = filled('fat32');
    for (const [offset, value] of [
      [14, 33],
      [13, 2],
      [16, 1],
      [36, 7],
      [44, 3],
    ]) {
      damage(offset, [value]);
      expect(errnoOf(tryMount())).toBe(EINVAL);
      expect(kos.lastError).toMatch(/backup.*fsck/);
      expectWhole(`byte ${offset} before the repair`);
      expect(check(true)).toMatchObject([{ kind: 'bad-header', harmless: false, repaired: true }]);
      expect(check()).toEqual([]);
      expectWhole(`byte ${offset}`);
    }
  });

  test('is named on FAT16, which has no backup, and corrected only by force', () => {
    const { damage, check, writes, tryMount, kos, device, expectWhole } = filled('fat16');
    for (const [offset, value, field] of [
      [14, 2, 'reserved sectors'],
      [13, 2, 'sectors a cluster'],
      [16, 1, 'FATs'],
      [18, 1, 'root entries'],
      [22, 40, 'sectors a FAT'],
    ] as const) {
      damage(offset, [value]);
      expect(check(true)).toMatchObject([{ message: expect.stringContaining(field) }, { kind: 'repair-stopped' }]);
      expect([tryMount(), writes()]).toEqual([-1, 0]);
      expect(kos.fs_fat_check(device(), true, true)).toMatchObject([{ kind: 'bad-header', repaired: true }]);
      expectWhole(field);
    }
  });
});

test('when both boot sectors are wrong, nothing is written', (context) => {
  const { check, sh, tryMount } = imageFrom(
    context,
    `fat32; mcopy -i i x ::; for at in 14 36 3086 3108; do poke $at '\\x21'; done; cp i before`,
  );
  expect(check(true).at(-1)).toMatchObject({ kind: 'repair-stopped' });
  expect(tryMount()).toBe(-1);
  sh('cmp i before');
});

test('a second FAT that was never kept up, as under KOS, is overruled', (context) => {
  const { mount, save, unmount, check, sh, complaints } = imageFrom(
    context,
    `fat16; seq 9000 > a; mcopy -i i a ::OLD; cp i old; mdel -i i ::OLD; mcopy -i i x ::X; mcopy -i i a ::A
     dd if=old of=i bs=512 skip=68 seek=68 count=64 conv=notrunc status=none`,
  );
  mount();
  save('/v/NEW', 'text');
  unmount();
  expect(check(true)).toMatchObject([{ kind: 'stale-copy', harmless: true, repaired: true }]);
  expect(complaints()).toBe('');
  sh('mtype -i i ::A | cmp - a');
});

test('a repair that would cut much stops, and a forced one saves the rest', (context) => {
  const { kos, device, check, sh, complaints } = imageFrom(
    context,
    `fat16; seq 400000 > a; mcopy -i i a ::A; link16 20 0xffff; cp i before`,
  );
  expect(check(true).at(-1)).toMatchObject({ kind: 'repair-stopped', message: expect.stringMatching(/cut.*forced/) });
  sh('cmp i before');
  expect(kos.fs_fat_check(device(), true, true)!.every(({ repaired }) => repaired)).toBe(true);
  expect(complaints()).toBe('');
  sh('for f in A FOUND.000/FILE0000.CHK; do mtype -i i ::$f; done > both; cmp -n $(wc -c < a) a both');
});

describe('an end marker in the middle of a directory', () => {
  const { root } = AT.fat16;
  const FILES = `fat16; mcopy -i i x ::A; mcopy -i i x '::a long file name'; mmd -i i ::D; mcopy -i i x ::D/X; mcopy -i i e ::E`;

  test.for([0, 1, 2, 3, 4])('in slot %i is no harmless find, stops a write, and is taken out', (slot, context) => {
    const { kos, errnoOf, check, mount, unmount, tree, finish } = imageFrom(
      context,
      `${FILES}; poke ${root + 32 * slot} '\\0'`,
    );
    mount();
    expect(errnoOf(kos.fs_open('/v/NEW', O_WRONLY | O_CREAT))).toBe(EIO);
    unmount();
    expect(check(true)).toMatchObject([{ kind: 'hidden-entry', harmless: false, repaired: true }]);
    mount();
    const [a, d] = [slot === 0 ? '/_' : '/A', slot === 4 ? '/_' : '/D'];
    expect([...tree().keys()]).toEqual([a, '/a long file name', d, '/E', `${d}/X`]);
    finish();
  });
});

test('the files of a directory that has lost its entry keep their names', (context) => {
  const { check, sh, complaints } = imageFrom(
    context,
    `fat16; mmd -i i ::D ::D/E; mcopy -i i x '::D/E/a long name'; dd if=/dev/zero of=i bs=512 seek=132 count=1 conv=notrunc status=none`,
  );
  expect(check(true)).toMatchObject([{ kind: 'lost-blocks', harmless: false, repaired: true }]);
  expect(complaints()).toBe('');
  expect(sh(`mtype -i i '::FOUND.000/DIR0000.CHK/E/a long name'`)).toBe('hi\n');
});

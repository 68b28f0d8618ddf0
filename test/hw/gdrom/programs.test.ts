import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Dreamcast } from '../../../hw/console/dreamcast.js';
import { descramble } from '../../../hw/gdrom/bios/scramble.js';
import { discProgram, memoryMedia, type Disc } from '../../../hw/index.js';
import { fileDisc } from '../../../machine/disc-file/file-disc.js';
import { needs, shell } from '../../support/judges.js';
import { kosElf } from '../../support/samples.js';
import { scratchFolder } from '../../support/scratch.js';
import { same } from '../rig.js';
import { rom, run } from '../sh4/build.js';
import { ipBin, openFiles } from './images.js';
import { CD, GD_ROM } from './rig.js';

/** The disc with a volume descriptor's name in each sector 16. */
const withDescriptor = (disc: Disc): Disc => ({
  ...disc,
  tracks: disc.tracks.map((track) => ({
    ...track,
    read: (index, into) => (track.read(index, into), index === 16 ? into.set(Buffer.from('\x01CD001')) : undefined),
  })),
});

describe('packets.elf', () => {
  test.each([
    ['a GD-ROM', withDescriptor(GD_ROM), 34],
    ['no disc', undefined, 20],
  ])('passes with %s', (_, disc, checks) => {
    const { output, exitCode, violations } = run(rom('packets'), { disc });
    expect([output.match(/^not ok.*/gm), output.match(/^ok/gm)?.length, exitCode, violations]).toEqual([
      null,
      checks,
      0,
      [],
    ]);
  });

  test('fails on a disc without a filesystem', () => {
    expect(run(rom('packets'), { disc: CD }).output).toMatch(/not ok \d+ - sector 16/);
  });
});

describe("a disc's own program", () => {
  const image = Buffer.from(new Dreamcast(rom('packets')).ram.subarray(0x10000, 0x14007));

  /** Descrambling numbered slices shows where each must be stored. */
  function scramble(program: Buffer) {
    const numbered = Buffer.alloc(program.length);
    for (let at = 0; at < numbered.length; at += 32) numbered.writeUInt32LE(at, at);
    const places = Buffer.from(descramble(numbered));
    const stored = Buffer.alloc(program.length);
    for (let at = 0; at < stored.length; at += 32) program.copy(stored, places.readUInt32LE(at), at, at + 32);
    return stored;
  }

  function discWith(program: Buffer, header: Buffer, start: number) {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'ip.bin'), header);
    writeFileSync(join(folder, '1st_read.bin'), program);
    shell(`genisoimage -quiet -J -G ip.bin -C 0,${start} -o a.iso 1st_read.bin 2>&1`, folder);
    return openFiles({ 'a.iso': readFileSync(join(folder, 'a.iso')) });
  }

  test("is descrambled in the order that KallistiOS's tool stores it in", () => {
    const stored = [6, 4, 7, 3, 0, 5, 2, 1, 10, 9, 8, 11, 12, 13].flatMap((slice) =>
      Array<number>(slice < 13 ? 32 : 5).fill(slice),
    );
    expect([...descramble(Uint8Array.from(stored))]).toEqual(stored.toSorted((a, b) => a - b));
  });

  test.for([
    [true, 11702],
    [false, 11702],
    [false, 0],
  ] as const)('boots (scrambled: %s, at LBA %i)', ([isScrambled, start], context) => {
    needs(context, 'genisoimage');
    const disc = discWith(isScrambled ? scramble(image) : image, ipBin(), start);
    const program = discProgram(disc);
    expect([program.name, program.title, program.address, same(program.bytes, image)]).toEqual([
      '1ST_READ.BIN',
      'A GAME',
      0x8c010000,
      true,
    ]);
    if (isScrambled) expect(run(program.bytes, { raw: true, disc }).exitCode).toBe(0);
  });

  test('that is not there is named', (context) => {
    needs(context, 'genisoimage');
    expect(() => discProgram(discWith(image, ipBin('GAME.BIN'), 0))).toThrow(
      "its IP.BIN names 'GAME.BIN', which is not in",
    );
    expect(() => discProgram(CD)).toThrow('the disc does not boot: its data track does not start with an IP.BIN');
  });
});

test.for(['disc', 'a.iso', 'a.gdi'])("KallistiOS's own driver installs a file from %s on the disk", (name, context) => {
  const elf = readFileSync(kosElf(context, 'cd-read'));
  needs(context, 'genisoimage', 'sfdisk', 'mkfs.fat', 'mcopy');
  const folder = scratchFolder();
  shell(
    `mkdir -p disc/docs; seq 1 50000 > disc/level.dat; echo 'Hello from the disc' > disc/docs/readme.txt
    touch 'disc/A long name, née Übung.txt'; genisoimage -quiet -r -C 0,11702 -o a.iso disc 2>&1
    genisoimage -quiet -J -o low.iso disc; truncate -s 2352 silence.raw
    printf '3\\n1 0 4 2048 low.iso 0\\n2 900 0 2352 silence.raw 0\\n3 45000 4 2048 low.iso 0' > a.gdi
    truncate -s 33M hdd; sfdisk -q hdd <<< '2048,,6'; mkfs.fat -F 16 -s 4 --offset 2048 hdd`,
    folder,
  );
  const [disc, disk] = [fileDisc(join(folder, name)), readFileSync(join(folder, 'hdd'))];
  const { output, exitCode, violations, remarks } = run(elf, { disc, media: memoryMedia(disk) });
  disc.close();
  expect([exitCode, violations, remarks]).toEqual([0, [], []]);
  expect(Buffer.from(output, 'latin1').toString()).toMatch(
    /cd: A long name, née Übung.txt\n[^]*level.dat: 288894 bytes, crc fb23b145/,
  );
  writeFileSync(join(folder, 'hdd'), disk);
  shell('mcopy -i hdd@@1M ::level.dat copy; cmp copy disc/level.dat', folder);
});

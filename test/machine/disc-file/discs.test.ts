import { mkdirSync, readFileSync, symlinkSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { discInfo, EIO, fileDisc, isDiscImage, O_RDONLY } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { IsoError, IsoVolume } from '../../../hw/iso9660/volume.js';
import { cdiOf, framed, ipBin, layoutOf, silence } from '../../hw/gdrom/images.js';
import { RUNS } from '../../hw/rig.js';
import { dice, noise } from '../../support/dice.js';
import { needs, shell } from '../../support/judges.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { scratchFolder } from '../../support/scratch.js';
import { namesIn, readFile, readTree, type Tree } from '../../support/trees.js';

const TIME = 1_000_000_000;
const FILES: Record<string, Uint8Array> = {
  'Level One.dat': noise(70_001),
  'docs/ReadMe.txt': Buffer.from('Hello'),
  'docs/Übersicht 日本.txt': noise(2048, 1),
  'docs/empty': Buffer.alloc(0),
  ...Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`many/video_frame_${at}.png`, noise(at, at)])),
};

/** A scratch folder with these files in `in/`. */
function bench(files = FILES) {
  const folder = scratchFolder();
  const path = (name: string) => join(folder, name);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(path(`in/${name}`)), { recursive: true });
    writeFileSync(path(`in/${name}`), content);
    utimesSync(path(`in/${name}`), TIME, TIME);
  }
  const write = (name: string, content: Uint8Array | string) => (writeFileSync(path(name), content), path(name));
  return { path, write, sh: (script: string) => shell(script, folder) };
}

const hexOf = (files: [string, Uint8Array | null][]) =>
  new Map(
    files.flatMap(([name, content]) =>
      content ? [[name.replace(/^\//, ''), Buffer.from(content).toString('hex')]] : [],
    ),
  );
const expectFiles = (tree: Tree, files = FILES) => expect(hexOf([...tree])).toEqual(hexOf(Object.entries(files)));

describe("other tools' discs", () => {
  test.for([
    ['genisoimage -J -r', 'joliet', 0],
    ['genisoimage -r -C 0,11702', 'rock ridge', 11702],
    ['xorriso -as mkisofs -r', 'rock ridge', 0],
    ['genisoimage -J -C 0,20003', 'joliet', 20003],
  ] as const)('%s gives its files at /cd', ([command, names, lba], context) => {
    needs(context, command.split(' ')[0]);
    const { path, sh } = bench();
    sh(`${command} -quiet -no-pad -V 'MY DISC' -o a.iso in`);
    const kos = bootForTest({ cd: path('a.iso') });
    expectFiles(readTree(kos, '/cd'));
    expect([kos.fs_stat('/cd/DOCS/readme.TXT', 0)?.st_mtime, kos.violations()]).toEqual([TIME, []]);
    const { volume, tracks, warnings } = discInfo(path('a.iso'));
    expect([volume, tracks.at(-1)?.lba, warnings]).toMatchObject([{ label: 'MY DISC', names }, lba, []]);
  });

  test('plain names are those that isoinfo lists, in lower case', (context) => {
    needs(context, 'genisoimage', 'isoinfo');
    const { path, sh } = bench();
    const listed = sh('genisoimage -quiet -o a.iso in; isoinfo -f -i a.iso').trim().split('\n');
    const names = [...readTree(bootForTest({ cd: path('a.iso') }), '/cd').keys()];
    expect(names.sort()).toEqual(listed.map((name) => name.replace(/\.?;1$/, '').toLowerCase()).sort());
  });

  test('Rock Ridge gives long names, deep directories and symbolic links', (context) => {
    needs(context, 'genisoimage');
    const files = { [`${'long'.repeat(60)}.txt`]: noise(9), '1/2/3/4/5/6/7/8/9/deep': noise(10) };
    const { path, sh } = bench(files);
    sh('ln -s ../1/2/./3 in/1/link; genisoimage -quiet -r -o a.iso in');
    const kos = bootForTest({ cd: path('a.iso') });
    for (const [name, content] of Object.entries(files)) expect(readFile(kos, `/cd/${name}`)).toEqual(content);
    expect([kos.fs_readlink('/cd/1/link'), namesIn(kos, '/cd/1/link')]).toEqual(['../1/2/./3', ['4']]);
  });

  test('a second session is found in a CDI and in a CUE sheet that states no gap, and a GD-ROM shows its third track', (context) => {
    needs(context, 'genisoimage');
    const { path, write, sh } = bench();
    write('ip.bin', ipBin());
    sh(
      'for at in 11702 45000; do genisoimage -quiet -no-pad -r -G ip.bin -C 0,$at -o $at.iso in 2>&1; done; genisoimage -quiet -o low.iso in/many',
    );
    const data = readFileSync(path('11702.iso'));
    write('Audio.RAW', silence(302));
    write('data.bin', framed(data, 2));
    const images = [
      write(
        'a.cdi',
        cdiOf([
          [{ lba: 0, mode: 0, size: 2352, data: silence(302) }],
          [{ lba: 11702, mode: 2, size: 2336, data: framed(data, 2, 2336) }],
        ]),
      ),
      write(
        'a.cue',
        'FILE aUdio.raw BINARY\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nREM SESSION 02\nFILE data.bin BINARY\nTRACK 02 MODE2/2352\nINDEX 01 00:00:00',
      ),
      write('a.gdi', '3\n1 0 4 2048 low.iso 0\n2 600 0 2352 audio.raw 0\n3 45000 4 2048 45000.iso 0'),
    ];
    for (const image of images) {
      expectFiles(readTree(bootForTest({ cd: image }), '/cd'));
      expect([isDiscImage(image), discInfo(image).boot]).toEqual([true, { title: 'A GAME', file: '1ST_READ.BIN' }]);
    }
    const disc = fileDisc(path('a.cue'));
    disc.close();
    expect(layoutOf(disc)[1]).toEqual([2, 11702, data.length / 2048]);
    expect(['11702.iso', 'data.bin', 'ip.bin', 'nothing'].map((name) => isDiscImage(path(name)))).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });

  test('an image that was cut short gives the files that are there, and names the track for the rest', (context) => {
    needs(context, 'genisoimage');
    const { path, sh } = bench({ a: noise(10), b: noise(9000) });
    sh('genisoimage -quiet -no-pad -o a.iso in; truncate -s -5000 a.iso');
    const kos = bootForTest({ cd: path('a.iso') });
    expect(readFile(kos, '/cd/a')).toEqual(noise(10));
    expectErrno(kos, kos.fs_load('/cd/b'), EIO);
    expect([kos.lastError, ...discInfo(path('a.iso')).warnings].join()).toMatch(
      /track 1 \(a.iso\).* may be short,track 1 is short/,
    );
  });

  test('a sheet that has the wrong address or sector size is blamed, and not its track', (context) => {
    needs(context, 'genisoimage');
    const { write, path, sh } = bench({ a: noise(10) });
    sh('genisoimage -quiet -no-pad -C 0,45000 -o t.iso in 2>&1');
    write('t.bin', framed(readFileSync(path('t.iso')), 1));
    const sheet = (line: string) => write('a.gdi', `2\n1 0 0 0 none 0\n2 ${line} 0`);
    expect(() => fileDisc(sheet('45000 4 2048 t.bin'))).toThrow(
      'track 2 (t.bin) has sectors of 2352 bytes, and the sheet says 2048',
    );
    expect(() => fileDisc(sheet('45000 4 2352 t.iso'))).toThrow('has sectors of 2048 bytes');
    const misplaced = write('a.cue', 'FILE t.bin BINARY\nTRACK 01 MODE1/2352\nINDEX 01 00:00:00');
    const kos = bootForTest({ cd: misplaced });
    expectErrno(kos, kos.fs_stat('/cd/a', 0), EIO);
    const blame = expect.stringContaining('track 1 (t.bin) was made for LBA 45000, but the image puts it at 0');
    expect([kos.lastError, ...discInfo(misplaced).warnings]).toEqual([blame, blame]);
    expect(discInfo(sheet('45150 4 2352 t.bin')).warnings).toEqual([
      expect.stringContaining('was made for LBA 45000, but the image puts it at 45150'),
    ]);
  });

  test('a file that zisofs has compressed is refused', (context) => {
    needs(context, 'xorriso');
    const { path, sh } = bench({ a: Buffer.alloc(99_999, 'abc') });
    sh('xorriso -outdev a.iso -map in / -set_filter_r --zisofs / -- 2>&1');
    const kos = bootForTest({ cd: path('a.iso') });
    expect([kos.fs_open('/cd/a', O_RDONLY), kos.lastError]).toEqual([-1, expect.stringContaining('zisofs')]);
  });

  test("a sheet's symbolic link cannot lead out of its folder", () => {
    const { path, write } = bench({ x: noise(0) });
    symlinkSync(write('secret', silence(1)), path('in/t.raw'));
    expect(() => fileDisc(write('in/a.gdi', '1\n1 0 0 2352 t.raw 0'))).toThrow(
      'track 1 (t.raw) is missing: it is a link that leads out',
    );
  });

  test.for(['-r', '-J'])('a damaged filesystem (%s) is refused or walked to its end', (flag, context) => {
    needs(context, 'genisoimage');
    const { path, sh } = bench({
      'a/b/c.txt': noise(5),
      [`a/${'n'.repeat(flag === '-r' ? 200 : 9)}`]: noise(5),
      'd/e': noise(5),
    });
    sh(`ln -s a/b in/link; genisoimage -quiet -no-pad ${flag} -o a.iso in 2>&1`);
    const image = readFileSync(path('a.iso'));
    const used = [...image.keys()].filter((at) => image[at] !== 0 && image[at] !== 0x20);
    const read = (lba: number, count: number) => {
      if ((lba + count) * 2048 > image.length) throw new IsoError('past the end');
      return image.subarray(lba * 2048, (lba + count) * 2048);
    };
    const roll = dice(9660);
    const outcomes = new Set();
    for (let run = 0; run < 5 * RUNS; run++) {
      const places = Array.from({ length: 4 }, () => roll.pick(used) + roll(2));
      const before = places.map((at) => image[at]);
      for (const at of places) image[at] = roll.pick([roll(256), 20 + roll(16), 0, 0xff]);
      try {
        const volume = new IsoVolume(read, 0);
        const entries = [volume.root];
        for (const entry of entries) if (entry.isDirectory && entries.length < 999) entries.push(...volume.list(entry));
        outcomes.add(entries.length < 999 ? 'walked' : 'endless');
      } catch (error) {
        if (!(error instanceof IsoError)) throw error;
        outcomes.add('refused');
      }
      places.forEach((at, index) => (image[at] = before[index]));
    }
    expect(outcomes).toEqual(new Set(['walked', 'refused']));
  });
});

describe('a folder', () => {
  const files = {
    ...FILES,
    [`${'x'.repeat(201)}`]: noise(3),
    '.hidden': noise(4),
    'a.b.c': noise(5),
    'A.B.C': noise(6),
    many0: noise(7),
  };

  test('is a disc that we, isoinfo, xorriso and bsdtar read alike', (context) => {
    needs(context, 'isoinfo', 'xorriso', 'bsdtar');
    const { path, write, sh } = bench(files);
    expectFiles(readTree(bootForTest({ cd: path('in') }), '/cd'), files);
    const disc = fileDisc(path('in'));
    const image = Buffer.alloc(disc.tracks[0].sectors * 2048, 0xee);
    disc.tracks[0].read(0, image);
    disc.close();
    write('a.iso', image);
    sh(
      'mkdir tar; bsdtar xf a.iso -C tar; xorriso -osirrox on -indev a.iso -extract / x 2>&1; chmod -R u+w .; diff -r in tar; diff -r in x',
    );
    const plain = sh('isoinfo -f -i a.iso').trim().split('\n');
    expect(plain.filter((name) => !/^(\/\w{1,8})+(\.\w{0,3};1)?$/.test(name))).toEqual([]);
    expect([new Set(plain).size, sh('isoinfo -p -i a.iso')]).toEqual([
      Object.keys(files).length + 2,
      expect.stringMatching(/1 \w+ DOCS\n.* 1 \w+ MANY\n/),
    ]);
  });

  test('says what cannot go on a disc, and which file has shrunk since', () => {
    expect(() => fileDisc(bench({ ['y'.repeat(202)]: noise(1) }).path('in'))).toThrow('more than the 201 bytes');
    const { path } = bench({ a: noise(5000) });
    const kos = bootForTest({ cd: path('in') });
    truncateSync(path('in/a'), 10);
    expectErrno(kos, kos.fs_read(must(kos, kos.fs_open('/cd/a', O_RDONLY)), new Uint8Array(5000)), EIO);
    expect(kos.lastError).toContain('in/a has become shorter');
    symlinkSync('.', path('in/loop'));
    expect(() => fileDisc(path('in'))).toThrow('in/loop on a disc: it leads to a folder that holds it');
  });
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { crc32 } from '../../../hw/support/crc32.js';
import { readPartitionTable, readPrimaryEntries, writeMbr } from '../../../kos/partitions/table.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { deviceOver, imageFrom } from './devices.js';

const sfdisk = (size: string, ...lines: string[]) =>
  `truncate -s ${size} i; sfdisk -q --no-tell-kernel i <<< '${lines.join('\n')}'`;
const LOGICALS = sfdisk('8M', '2048,2048,6', '4096,,f', '6144,2048,6', '10240,2048,c', '14336,1024,7f');
const GPT = sfdisk(
  '4M',
  'label: gpt',
  'i1: start=2048,size=1024,name="Spiele ä"',
  'i6: start=4096,size=2048,type=EBD0A0A2-B9E5-4433-87C0-68B6B72699C7',
);
const NONE = { scheme: 'none', partitions: [], warnings: [] };

const tableOf = (bytes: Uint8Array) => readPartitionTable(deviceOver(bytes));
const placesOf = (bytes: Uint8Array) => tableOf(bytes).partitions.map((p) => [p.slot, p.firstSector, p.sectors]);

/** Gives an edited primary GPT the checksums of an intact one. */
function reseal(bytes: Buffer) {
  bytes.writeUInt32LE(crc32(bytes.subarray(1024, 1024 + 128 * 128)), 512 + 88);
  bytes.writeUInt32LE(0, 512 + 16);
  bytes.writeUInt32LE(crc32(bytes.subarray(512, 512 + 92)), 512 + 16);
}

beforeEach((context) => needs(context, 'sfdisk', 'fdisk', 'mkfs.fat', 'mformat'));

describe('an MBR or a volume', () => {
  test('a FAT boot sector with a message where the table would be is no table', () => {
    const bytes = imageFrom('mkfs.fat -C i 1440');
    expect(tableOf(bytes)).toEqual(NONE);
    bytes.write('Press any key to restart\r\n', 446);
    expect(tableOf(bytes)).toEqual(NONE);
    expect(readPrimaryEntries(deviceOver(bytes))).toBeUndefined();
  });

  test("mformat's entry for the volume itself is no table", () => {
    expect(tableOf(imageFrom('mformat -C -i i -T 8192 -h 2 -s 32 ::'))).toEqual(NONE);
  });

  test('boot code or an old BPB in front of a table does not hide it', () => {
    const bytes = imageFrom(sfdisk('4M', '2048,,c'));
    bytes.write('fab800108ed0bc00b0b800008ed8', 'hex');
    expect(placesOf(bytes)).toEqual([[0, 2048, 6144]]);
    imageFrom('mkfs.fat -C i 4096').copy(bytes, 0, 0, 440);
    expect(placesOf(bytes)).toEqual([[0, 2048, 6144]]);
  });

  test('a Cruz root whose block pointer spells 55 AA is no table', () => {
    const bytes = Buffer.alloc(1 << 20).fill(0xff, 1024, 1041);
    bytes.writeUInt32BE(0x55aa, 508);
    expect(tableOf(bytes)).toEqual(NONE);
  });

  test('a blank disk has no table, and an empty table has no partitions', () => {
    expect(tableOf(new Uint8Array(4096))).toEqual(NONE);
    expect(tableOf(imageFrom(sfdisk('2M', 'label: dos')))).toEqual({ ...NONE, scheme: 'mbr' });
  });

  test('a cut image keeps its partitions and says so', () => {
    const table = tableOf(imageFrom(`${sfdisk('4M', '2048,,c')}; truncate -s 2M i`));
    expect(table.partitions).toEqual([{ slot: 0, firstSector: 2048, sectors: 6144, type: 0x0c }]);
    expect(table.warnings).toEqual([expect.stringMatching(/partition 0 ends at sector 8191.*truncated/)]);
  });

  test('overlapping partitions are pointed out', () => {
    const bytes = imageFrom(sfdisk('4M', '2048,2048,6', '4096,2048,6'));
    bytes.writeUInt32LE(4000, 446 + 16 + 8);
    expect(tableOf(bytes).warnings).toEqual(['partitions 0 and 1 overlap at sector 4000']);
  });
});

describe('logical partitions', () => {
  test('they count from slot 4, and the container is only among the primary entries', () => {
    const bytes = imageFrom(LOGICALS);
    expect(placesOf(bytes)).toEqual([
      [0, 2048, 2048],
      [4, 6144, 2048],
      [5, 10240, 2048],
      [6, 14336, 1024],
    ]);
    expect(tableOf(bytes).warnings).toEqual([]);
    expect(readPrimaryEntries(deviceOver(bytes))!.map((entry) => entry?.type)).toEqual([6, 0x0f, undefined, undefined]);
  });

  test.for([
    [0, /loops back to sector 4096/],
    [1, /sector 4097, which is no extended boot record/],
    [2 ** 31, /past the end/],
  ] as const)('a chain whose link is %i ends there with a warning', ([link, warning]) => {
    const bytes = imageFrom(LOGICALS);
    bytes.writeUInt32LE(link, 4096 * 512 + 446 + 16 + 8);
    expect(placesOf(bytes).map(([slot]) => slot)).toEqual([0, 4]);
    expect(tableOf(bytes).warnings).toEqual([expect.stringMatching(warning)]);
  });
});

describe('GPT', () => {
  const PLACES = [
    [0, 2048, 1024],
    [5, 4096, 2048],
  ];

  test('slots are entry indexes, with type and name', () => {
    const bytes = imageFrom(GPT);
    expect(placesOf(bytes)).toEqual(PLACES);
    expect(tableOf(bytes)).toMatchObject({
      scheme: 'gpt',
      partitions: [{ name: 'Spiele ä', type: 0xee }, { typeGuid: 'EBD0A0A2-B9E5-4433-87C0-68B6B72699C7' }],
      warnings: [],
    });
    expect(readPrimaryEntries(deviceOver(bytes))![0]).toMatchObject({ type: 0xee, firstSector: 1 });
  });

  test.for([512 + 40, 1024 + 32])('damage at byte %i brings in the backup, also on a grown image', (offset) => {
    const bytes = imageFrom(GPT);
    bytes[offset] ^= 1;
    expect(placesOf(bytes)).toEqual(PLACES);
    expect(placesOf(Buffer.concat([bytes, Buffer.alloc(1 << 20)]))).toEqual(PLACES);
    expect(tableOf(bytes).warnings).toEqual([expect.stringMatching(/backup at sector 8191/)]);
    expect(tableOf(bytes.fill(0, bytes.length - 512))).toEqual({
      scheme: 'gpt',
      partitions: [],
      warnings: [expect.stringMatching(/both damaged/)],
    });
  });

  test('one made for 4096-byte sectors is scaled', () => {
    const bytes = imageFrom(`truncate -s 8M i; printf 'g\\nn\\n1\\n256\\n767\\nw\\n' | fdisk -b 4096 i`);
    expect(placesOf(bytes)).toEqual([[0, 2048, 4096]]);
    expect(placesOf(bytes.fill(0, 4096, 8192))).toEqual([[0, 2048, 4096]]);
  });
});

describe('seeded mutation', () => {
  const FIELD_VALUES = fc.oneof(fc.constantFrom(0, 1, 5, 0xee, 128, 2 ** 31, 2 ** 32 - 1), fc.nat(2 ** 14));
  const words = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + 4 * i);

  test.for([
    { name: 'MBR', script: LOGICALS, places: [0, 4096, 8192, 12288].flatMap((at) => words(at * 512 + 446, 16)) },
    { name: 'GPT', script: GPT, places: [...words(446, 8), ...words(512, 23), ...words(1024, 16)] },
  ])('a mutated $name gives sane partitions after little reading', ({ name, script, places }) => {
    const bytes = imageFrom(script);
    const original = Buffer.from(bytes);
    const outcomes = new Set<string>();
    const edits = fc.array(fc.tuple(fc.constantFrom(...places), FIELD_VALUES), { minLength: 1, maxLength: 6 });
    const property = fc.property(edits, (list) => {
      for (const at of places) original.copy(bytes, at, at, at + 4);
      for (const [at, value] of list) bytes.writeUInt32LE(value, at);
      if (name === 'GPT') reseal(bytes);
      const device = deviceOver(bytes);
      const { partitions, warnings } = readPartitionTable(device);
      for (const { firstSector, sectors } of partitions) {
        expect(Number.isSafeInteger(firstSector + sectors) && firstSector >= 0 && sectors > 0).toBe(true);
      }
      expect(device.bytesRead).toBeLessThan(3 << 20);
      for (const warning of warnings) outcomes.add(warning.replace(/\d+/g, ''));
    });
    fc.assert(property, { seed: 5, numRuns: 600 });
    expect(outcomes.size).toBeGreaterThanOrEqual(3);
  });
});

describe('writing an MBR', () => {
  const spaced = (count: number) =>
    Array.from({ length: count }, (_, i) => ({ firstSector: 2048 + i * 4096, sectors: 2048, type: 6 + i }));

  test('four primaries come out byte for byte as from sfdisk, also beyond the reach of CHS', () => {
    const partitions = [63, 5_000_000, 16_000_000, 2 ** 31].map((firstSector) => ({
      firstSector,
      sectors: 1_000_000,
      type: 0x0c,
    }));
    const lines = partitions.map(({ firstSector, sectors }) => `${firstSector},${sectors},c`);
    const expected = imageFrom(`${sfdisk('1500G', 'label: dos', 'label-id: 0x1234abcd', ...lines)}; truncate -s 512 i`);
    const bytes = Buffer.alloc(512);
    writeMbr({ ...deviceOver(bytes), sectors: 3_000_000_000 }, partitions, 0x1234abcd);
    expect(bytes.toString('hex')).toBe(expected.toString('hex'));
  });

  test('sfdisk reads seven partitions back, written over a GPT', () => {
    const bytes = imageFrom(sfdisk('16M', 'label: gpt'));
    const written = writeMbr(deviceOver(bytes), spaced(7), 1);
    expect(written.map(({ slot }) => slot)).toEqual([0, 1, 2, 4, 5, 6, 7]);
    expect(tableOf(bytes)).toEqual({ scheme: 'mbr', partitions: written, warnings: [] });
    expect(bytes.includes('EFI PART')).toBe(false);

    const folder = scratchFolder();
    writeFileSync(join(folder, 'i'), bytes);
    expect(shell('sfdisk --verify i', folder)).toContain('No errors detected');
    const seen = JSON.parse(shell('sfdisk --json i', folder)).partitiontable.partitions.toSpliced(3, 1);
    expect(seen).toMatchObject(written.map((p) => ({ node: `i${p.slot + 1}`, start: p.firstSector, size: p.sectors })));
  });

  test.for([
    [[{ firstSector: 0, sectors: 8, type: 6 }], /must start at sector 1/],
    [[{ firstSector: 1, sectors: 2 ** 20, type: 6 }], /does not fit/],
    [[{ firstSector: 1, sectors: 8, type: 5 }], /cannot have type 5/],
    [[{ firstSector: 1, sectors: NaN, type: 6 }], /whole/],
    [[1, 2, 3, 4, 6].map((firstSector) => ({ firstSector, sectors: 1, type: 6 })), /4 of 5 must start at sector 5/],
  ] as const)('a bad layout is refused before anything is written: %#', ([partitions, reason]) => {
    const bytes = new Uint8Array(8192);
    expect(() => writeMbr(deviceOver(bytes), [...partitions], 1)).toThrow(reason);
    expect(bytes.some(Boolean)).toBe(false);
  });
});

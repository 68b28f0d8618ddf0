import { describe, expect, test } from 'vitest';
import { DiscError, openDisc, type Disc } from '../../../hw/index.js';
import { readUserData } from '../../../hw/gdrom/disc/sectors.js';
import { dice } from '../../support/dice.js';
import { RUNS } from '../rig.js';
import { cdiOf, framed, layoutOf, openFiles, silence, type Files } from './images.js';
import { audioData, discRig, readPacket, userData } from './rig.js';

const TRACKS = { 't1.bin': framed(userData(0, 3), 1), 't 2.raw': audioData(450, 2), 't3.iso': userData(45000, 4) };
const GDI = '3\n1 0 4 2352 t1.bin 0\n2 450 0 2352 "t 2.raw" 0\n3 45000 4 2048 t3.iso 0\n';
const CUE = `REM SINGLE-DENSITY AREA
FILE "t1.bin" BINARY
  TRACK 01 MODE1/2352
    INDEX 01 00:00:00
FILE "t 2.raw" BINARY
  TRACK 02 AUDIO
    PREGAP 00:05:72
    INDEX 01 00:00:00
REM HIGH-DENSITY AREA
FILE "t3.iso" BINARY
  TRACK 03 MODE1/2048
    INDEX 01 00:00:00
`;
const LAYOUT = [
  [1, 0, 3],
  [1, 450, 2],
  [2, 45000, 4],
];

function sectorOf(disc: Disc, number: number, index = 0) {
  const bytes = new Uint8Array(2048);
  readUserData(disc.tracks[number - 1], index, bytes);
  return bytes;
}

describe.each([
  ['a.gdi', GDI],
  ['a.cue', CUE],
])('the sheet %s', (name, text) => {
  test('gives each track its own sector size', () => {
    const disc = openFiles({ [name]: text, ...TRACKS });
    const { readDisc } = discRig(disc);
    expect([disc.format, layoutOf(disc)]).toEqual(['gdrom', LAYOUT]);
    expect([readDisc(2, 1), readDisc(451, 1, 0x10), readDisc(45003, 1)]).toEqual([
      userData(2),
      audioData(451),
      userData(45003),
    ]);
  });

  test.each<[string, string | Uint8Array]>([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['CR alone, and Ctrl-Z', `${text.replaceAll('\n', '\r')}\x1a`],
    ['tabs and blank lines', `\n${text.replace(/(?<!"t) /g, '\t ').replaceAll('\n', ' \n\n')}`],
    ['capitals', text.toUpperCase()],
    ['small letters', text.toLowerCase()],
    ['no quotes', text.replaceAll('"', '').trimEnd()],
    ['a leading .\\', text.replace('t3', '.\\t3')],
  ])('is the same with %s', (_, sheet) => {
    expect(layoutOf(openFiles({ [name]: sheet, ...TRACKS }))).toEqual(LAYOUT);
  });

  test.each(['../t3.iso', '/tmp/t3.iso', 'C:\\t3.iso', 'x\\..\\..\\t3.iso'])('cannot name %s', (outside) => {
    const files = { [name]: text.replace('t3.iso', outside), ...TRACKS, [outside]: TRACKS['t3.iso'] };
    expect(() => openFiles(files)).toThrow(/line \d+: '.*' is not a file in the sheet's own folder/);
  });

  test('has its files looked for beside it', () => {
    const files = Object.entries({ [name]: text, ...TRACKS }).map(([file, content]) => [`games/${file}`, content]);
    expect(layoutOf(openFiles(Object.fromEntries(files) as Files))).toEqual(LAYOUT);
  });

  test('names a track that is missing or short', () => {
    const { 't3.iso': last, ...others } = TRACKS;
    expect(() => openFiles({ [name]: text, ...others })).toThrow(`cannot open ${name}: track 3 (t3.iso) is missing`);
    for (const length of [0, 5000]) {
      expect(() => openFiles({ [name]: text, ...others, 't3.iso': last.subarray(0, length) })).toThrow(
        'track 3 (t3.iso) is short',
      );
    }
    const { bus, failureOf } = discRig(openFiles({ [name]: text, ...others, 't3.iso': last.subarray(0, 4096) }));
    expect(failureOf(...readPacket(45002, 1))).toBe(0x031100);
    expect(bus.discError).toBe('sector 45002 lies past track 3 (t3.iso), which ends at sector 45001 and may be short');
  });
});

describe('GDI', () => {
  test('numbers are decimal, and only a read of a track without a file fails', () => {
    const disc = openFiles({
      'a.gdi': '03\n01 000000 4 2352 t1.bin 0\n02 000450 0 0 none 0\n03 045000 4 2048 t3.iso 00',
      ...TRACKS,
    });
    const { failureOf, readDisc } = discRig(disc);
    expect([failureOf(...readPacket(450, 1, 0x10)), readDisc(45000, 1)]).toEqual([0x031100, userData(45000)]);
  });

  test('an offset is skipped, and a track ends where the next begins', () => {
    const disc = openFiles({ 'a.gdi': '2\n1 0 4 2048 t3.iso 2048\n2 2 4 2048 t3.iso 6144', ...TRACKS });
    expect([layoutOf(disc), sectorOf(disc, 1)]).toEqual([
      [
        [1, 0, 2],
        [1, 2, 1],
      ],
      userData(45001),
    ]);
  });

  test.each([
    [GDI.replace('3', '4'), 'track 4 of 4 is missing from the sheet'],
    [GDI.replace('3', '2'), 'line 4: the sheet goes on after its 2 tracks'],
    [GDI.replace('450', '50000'), 'track 3 (t3.iso) does not start after track 2'],
    [GDI.replace('2048', '2000'), 'line 4: the sectors of a data track cannot have 2000 bytes'],
    [GDI.replace('2 450', '7 450'), 'line 3: track 2 is due, not 7'],
    [CUE, 'line 1: a GDI sheet starts with its number of tracks'],
    [' \n', 'the sheet is empty'],
  ])('says what is wrong (%#)', (sheet, message) => {
    expect(() => openFiles({ 'a.gdi': sheet, ...TRACKS })).toThrow(message);
  });
});

describe('CUE', () => {
  test('a GD-ROM with a file for each track has its pregap in the second', () => {
    const sheet = CUE.replace(/PREGAP.*\n.*/, 'INDEX 00 00:00:00\nINDEX 01 00:02:00');
    const audio = Buffer.concat([silence(150), audioData(450, 2)]);
    const disc = openFiles({ 'a.cue': sheet, ...TRACKS, 't1.bin': silence(300), 't 2.raw': audio });
    expect([disc.tracks.map(({ lba }) => lba), discRig(disc).readDisc(450, 1, 0x10)]).toEqual([
      [0, 450, 45000],
      audioData(450),
    ]);
  });

  test('tracks in one file may differ in sector size', () => {
    const sheet =
      'FILE a.bin BINARY\nTRACK 1 MODE1/2048\nINDEX 1 0:0:0\nTRACK 2 MODE2/2336\nPREGAP 0:0:5\nINDEX 0 0:0:2\nINDEX 1 0:0:3';
    const disc = openFiles({
      'a.cue': sheet,
      'a.bin': Buffer.concat([userData(0, 2), framed(userData(7, 3), 2, 2336)]),
    });
    expect([disc.format, layoutOf(disc), sectorOf(disc, 2)]).toEqual([
      'xa',
      [
        [1, 0, 2],
        [1, 8, 2],
      ],
      userData(8),
    ]);
  });

  test('a second session starts 11400 sectors after the first', () => {
    const sheet =
      'REM SESSION 01\nFILE a BINARY\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nREM SESSION 02\nFILE b BINARY\nTRACK 02 MODE2/2352\nINDEX 01 00:00:00';
    expect(layoutOf(openFiles({ 'a.cue': sheet, a: silence(302), b: framed(userData(0, 2), 2) }))).toEqual([
      [1, 0, 302],
      [2, 11702, 2],
    ]);
  });

  test.each([
    [CUE.replace('raw" BINARY', 'wav" WAVE'), 'line 5: WAVE files cannot be read'],
    [CUE.replace('MODE1/2048', 'MODE3'), "line 11: 'MODE3' is none of AUDIO"],
    [CUE.replace('INDEX 01 00:00:00', ''), 'line 3: track 1 has no INDEX 01'],
    [CUE.replace('00:05:72', '5 s'), "line 7: '5' is no time"],
    [CUE.replace('FILE "t 2.raw" BINARY', '').replace(/72\n.*/, '72\nINDEX 01 00:01:00'), 'track 1 (t1.bin) is short'],
    [GDI, "line 1: a CUE sheet has no command '3'"],
  ])('says what is wrong (%#)', (sheet, message) => {
    expect(() => openFiles({ 'a.cue': sheet, ...TRACKS })).toThrow(message);
  });
});

describe('CDI', () => {
  const sessions = (size: number, data: Uint8Array) => [
    [{ lba: 0, mode: 0, size: 2352, data: audioData(0, 2) } as const],
    [{ lba: 11702, mode: 2, size, data } as const],
    [],
  ];

  test.each([
    [4, 2048],
    [5, 2336],
    [6, 2352],
    [6, 2448],
  ])('version %i, with sectors of %i bytes, skips the pregap', (version, size) => {
    const data = userData(11702, 3);
    const disc = openFiles({ 'a.cdi': cdiOf(sessions(size, size === 2048 ? data : framed(data, 2, size)), version) });
    expect([disc.format, layoutOf(disc)]).toEqual([
      'xa',
      [
        [1, 0, 2],
        [2, 11702, 3],
      ],
    ]);
    expect(discRig(disc).readDisc(11702, 3, 0x28)).toEqual(data);
  });

  test('names a track that is short, and a file that is', () => {
    const image = cdiOf(sessions(2048, userData(0)));
    expect(() => openFiles({ 'a.cdi': image.subarray(10) })).toThrow('track 2 is short');
    expect(() => openFiles({ 'a.cdi': image.subarray(0, -100) })).toThrow('may be cut short');
  });
});

test('CHD is refused with the command that converts it, and other files and arguments by name', () => {
  expect(() => openFiles({ 'my game.bin': 'MComprHD' })).toThrow('chdman extractcd -i "my game.bin" -o "my game.gdi"');
  expect(() => openFiles({ 'a.iso': silence(30) })).toThrow('cannot open a.iso: it is no ISO 9660 image');
  expect(() => openDisc('a.iso', () => undefined)).toThrow('there is no such file');
  expect(() => openFiles({ 'a.iso': '' }, { strat: 1 } as never)).toThrow("did you mean 'start'");
});

test('a damaged sheet or header is refused, or gives a disc that is read inside its files', () => {
  const roll = dice(15);
  const cdi = cdiOf([
    [{ lba: 0, mode: 1, size: 2048, data: userData(0) }],
    [{ lba: 11702, mode: 1, size: 2048, data: userData(0) }],
  ]);
  const outcomes = new Set();
  for (let run = 0; run < 10 * RUNS; run++) {
    const [name, sound] = roll.pick([
      ['a.gdi', Buffer.from(GDI)],
      ['a.cue', Buffer.from(CUE)],
      ['a.cdi', cdi],
    ] as const);
    const at = sound.length - 1 - roll(Math.min(sound.length, 530));
    const before = sound[at];
    sound[at] = roll.pick([roll(256), 0x30 + roll(10), 0, 0xff, 0x20, 0x0a]);
    try {
      for (const { read, sectors, sectorSize } of openFiles({ [name]: sound, ...TRACKS }).tracks)
        read(sectors - 1, new Uint8Array(sectorSize));
      outcomes.add(`${name} opens`);
    } catch (error) {
      if (!(error instanceof DiscError)) throw error;
      outcomes.add(`${name} is refused`);
    }
    sound[at] = before;
  }
  expect(outcomes.size).toBe(6);
});

import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { memoryMedia } from 'dreamdisk';
import { expect, test } from 'vitest';
import { machine } from '../../support/volume.js';
import { AT, imageFrom, mounted } from './support.js';

const { root } = AT.fat16;
const FLAGS = 12;

/** What each version left when the power failed while "/save game.dat" became /to/MOVED.DAT. */
const SAMPLES = ['v1-both-names', 'v1-mark-only', 'v2-both-names', 'v2-mark-only'];
const WAYS = ['a read-only mount', 'a writable mount', 'a repair'];

test.for(SAMPLES.flatMap((sample) => WAYS.map((way) => [sample, way])))('%s is finished by %s', ([sample, way]) => {
  const bytes = gunzipSync(readFileSync(new URL(`samples/rename-${sample}.img.gz`, import.meta.url)));
  const { check, mount, unmount, tree } = machine({ disk: memoryMedia(bytes) });
  expect(check(way === 'a repair')).toContainEqual(
    expect.objectContaining({ kind: 'interrupted-rename', harmless: true }),
  );
  mount(way === 'a writable mount');
  expect(Object.fromEntries(tree())).toEqual({ '/to': null, '/to/MOVED.DAT': Buffer.from('progress') });
  unmount();
  if (way === 'a read-only mount') return;
  expect(check().filter(({ kind }) => kind === 'interrupted-rename')).toEqual([]);
  const at = bytes.indexOf('MOVED   DAT');
  // No flags, and made at noon and one second on 2024-05-17.
  expect([bytes[at + FLAGS], Math.floor(bytes[at + 13] / 100), bytes.readUInt32LE(at + 14)]).toEqual([
    0, 1, 0x58b16000,
  ]);
});

test.for([0x45, 0x25, 0xe7, 0x84])(
  'flags of %i from Windows survive a check, a dirty mount and renames',
  (flags, context) => {
    const { kos, ok, check, mount, unmount, peek } = imageFrom(
      context,
      `fat16; mcopy -i i x ::A; mmd -i i ::D; poke ${root + FLAGS} '\\x${flags.toString(16)}\\x97'; poke 37 '\\x01'`,
    );
    const before = peek(root + FLAGS, 8);
    mount();
    ok(kos.fs_rename('/v/A', '/v/D/B'));
    ok(kos.fs_rename('/v/D/B', '/v/C'));
    unmount();
    expect(check(true)).toMatchObject([{ kind: 'dirty-flag' }]);
    expect(peek(root, 20)).toEqual(Buffer.concat([Buffer.from('C          \x20'), before]));
  },
);

test('a name that is a device to Windows gets an alias that is none', (context) => {
  const { save, sh, names, finish } = mounted(context, 'fat16');
  const created = ['aux.c', 'CON', 'nul.tar.gz', 'Com1.h', 'LPT9.TXT', 'auxi.c'];
  for (const name of created) save(`/v/${name}`, name);
  expect(names()).toEqual(created);
  finish();
  expect(sh('mdir -i i ::').match(/^\S+(?= .* \d{4}-)/gm)).toEqual([
    'AUX~1',
    'CON~1',
    'NULTAR~1',
    'COM1~1',
    'LPT9~1',
    'auxi',
  ]);
});

import { EILSEQ, EINVAL, ENAMETOOLONG, O_CREAT, O_DIR, O_RDONLY, O_WRONLY } from 'dreamdisk';
import { expect, test } from 'vitest';
import { spiedVolume } from '../../support/volume.js';
import { AT, imageFrom, mounted } from './support.js';

const { root } = AT.fat16;

test.for([
  [undefined, '\\x90T\\x90', 'ÉTÉ'],
  [850, '\\x9dL', 'ØL'],
  [852, '\\x9d\\xe0D\\x8d', 'ŁÓDŹ'],
  [866, '\\x8c\\x88\\x90', 'МИР'],
  [932, '\\x95\\x5c\\x8e\\xa6', '表示'],
  [850, '\\x05X', 'ÕX'],
] as const)('a short name in code page %s, %s, is %s', ([codePage, bytes, name], context) => {
  const { names, text, unmount, check } = mounted(context, `fat16; mcopy -i i x ::A.TXT; poke ${root} '${bytes}'`, {
    codePage,
  });
  expect(names()).toEqual([`${name}.TXT`]);
  expect(text(`/v/${name.toLowerCase()}.txt`)).toBe('hi\n');
  unmount();
  expect(check()).toEqual([]);
});

test('an unknown code page is refused with the known ones', (context) => {
  const { mount } = imageFrom(context, 'fat16', { codePage: 1234 });
  expect(mount).toThrow(/code page 1234 is not one of 437/);
});

test('names are stored as given and found in any case and normal form', (context) => {
  const { save, names, text, sh, finish } = mounted(context, 'fat32');
  const stored = [
    'Café'.normalize('NFC'),
    'Über'.normalize('NFD'),
    'Привет',
    'straße',
    'strasse',
    ' lead',
    'a+b;c',
    'n'.repeat(255),
  ];
  for (const name of stored) save(`/v/${name}`, name);
  expect(names().sort()).toEqual(stored.toSorted());
  expect(text(`/v/${'CAFÉ'.normalize('NFD')}`)).toBe(stored[0]);
  expect(text(`/v/${'über'.normalize('NFC')}`)).toBe(stored[1]);
  expect(text('/v/пРИВЕТ')).toBe('Привет');
  expect(text('/v/STRASSE')).toBe('strasse');
  finish();
  expect(sh('mdir -b -i i ::').trimEnd().split('\n').sort()).toEqual(stored.map((name) => `::/${name}`).sort());
});

test('a surrogate pair survives, even across two slots', (context) => {
  const { save, names, mount, finish } = mounted(context, 'fat16');
  const name = `${'x'.repeat(12)}🎮.sav`;
  save(`/v/${name}`, '');
  finish();
  mount();
  expect(names()).toEqual([name]);
});

test('two spellings that another system told apart each open their own file', (context) => {
  const { text } = mounted(
    context,
    `fat16; echo other > y; mcopy -i i x $'::caf\\xc3\\xa9 noir'; mcopy -i i y $'::cafe\\xcc\\x81 noir'`,
  );
  expect(text('/v/caf\u00e9 noir')).toBe('hi\n');
  expect(text('/v/cafe\u0301 noir')).toBe('other\n');
});

test('names that FAT cannot hold are refused and change nothing', () => {
  const { kos, mount, save, names, errnoOf } = spiedVolume('fat12');
  mount();
  save('/v/kept', '');
  const refusals = [
    ...[...'"*:<>?\\|\x01'].map((character) => [`a${character}b`, EINVAL] as const),
    ['dot.', EINVAL],
    ['space ', EINVAL],
    ['half \ud83c', EILSEQ],
    ['n'.repeat(256), ENAMETOOLONG],
    ['🎮'.repeat(128), ENAMETOOLONG],
  ] as const;
  for (const [name, errno] of refusals) {
    expect(errnoOf(kos.fs_open(`/v/${name}`, O_WRONLY | O_CREAT)), name).toBe(errno);
    expect(errnoOf(kos.fs_mkdir(`/v/${name}`)), name).toBe(errno);
    expect(errnoOf(kos.fs_rename('/v/kept', `/v/${name}`)), name).toBe(errno);
  }
  expect(names()).toEqual(['kept']);
});

test('a file opens by its alias, and no new alias takes the name of another file', (context) => {
  const { save, text, finish } = mounted(context, 'fat16');
  save('/v/LONGNA~1.TXT', 'short');
  save('/v/long name.txt', 'long');
  expect(text('/v/longna~1.txt')).toBe('short');
  expect(text('/v/longna~2.txt')).toBe('long');
  finish();
});

test('a rename can change nothing but the case', (context) => {
  const { kos, ok, save, names, text, finish } = mounted(context, 'fat16');
  // With these the sector is full, so a longer spelling must move to the next.
  for (let serial = 0; serial < 15; serial++) save(`/v/F${serial}`, '');
  save('/v/readme.txt', 'text');
  for (const name of ['README.TXT', 'ReadMe.txt', 'readme.TXT']) {
    ok(kos.fs_rename('/v/readme.txt', `/v/${name}`));
    expect(names().filter((each) => !each.startsWith('F'))).toEqual([name]);
  }
  expect(text('/v/readme.txt')).toBe('text');
  finish();
});

test.for([
  ['holds a slash', `poke ${root + 3} /`, 'ALONGN~1'],
  ['is empty', `poke ${root + 1} '\\0'`, 'ALONGN~1'],
  ['is a dot', `poke ${root + 1} '.\\0\\0'`, 'ALONGN~1'],
  ['is two dots', `poke ${root + 1} '.\\0.\\0\\0'`, 'ALONGN~1'],
  ['has the wrong checksum', `poke ${root + 13} '\\x01'`, 'ALONGN~1'],
  ['lacks a part', `poke ${root} '\\x42'`, 'ALONGN~1'],
  [
    'is gone, and the alias holds a slash and a NUL',
    `poke ${root} '\\xe5'; poke ${root + 32} '../\\0'`,
    '%2E%2E%2F%00GN~1',
  ],
])('when a long name %s, the file goes by its short name', ([, damage, name], context) => {
  const { names, text, mount, unmount, check, finish } = mounted(
    context,
    `fat16; mcopy -i i x '::a long name'; ${damage}`,
  );
  expect(names()).toEqual([name]);
  expect(text(`/v/${name}`)).toBe('hi\n');
  unmount();
  expect(check(true)).toMatchObject([{ repaired: true }]);
  mount();
  expect(text(`/v/${names()[0]}`)).toBe('hi\n');
  finish();
});

test('a listing shows a whole name for an entry made across its position', () => {
  const { kos, mount, save } = spiedVolume('fat12');
  mount();
  for (const name of ['A', 'B', 'C']) save(`/v/${name}`, '');
  const fd = kos.fs_open('/v', O_RDONLY | O_DIR);
  while (kos.fs_readdir(fd)!.name !== 'A');
  kos.fs_unlink('/v/A');
  kos.fs_unlink('/v/B');
  save('/v/a long name', '');
  expect([kos.fs_readdir(fd)!.name, kos.fs_readdir(fd)!.name]).toEqual(['a long name', 'C']);
  kos.fs_close(fd);
});

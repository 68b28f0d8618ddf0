import { readdirSync, readFileSync } from 'node:fs';
import { fat_entry_label, fatVolume, FS_LABEL_READ } from 'dreamdisk';
import { expect, test } from 'vitest';
import { needs, sampleDisk } from '../../support/judges.js';
import { imageFrom, mounted } from './support.js';

test.for(['fat12', 'fat16'])('a %s disk written by Linux is read and extended', (type, context) => {
  const { kos, tree, save, finish } = mounted(
    context,
    `zcat '${sampleDisk(context, `fat/linux-vfat-${type}.img.gz`)}' > i`,
  );
  const files = [...tree()].filter(([, content]) => content).map(([path, content]) => [path, content!.length]);
  expect(Object.fromEntries(files)).toEqual({
    '/long.txt': 14000,
    '/short.txt': 14,
    '/very/long/path/test.txt': 14,
    '/very-long-dir-name/very-long-file-name.txt': 14,
  });
  expect(fat_entry_label(fatVolume(kos, '/v'), FS_LABEL_READ)).toBe('Test!');
  save('/v/very/long/one more.txt', 'text');
  finish();
});

test('labels that Windows XP, mkdosfs and mlabel left are read from the root', (context) => {
  needs(context, 'xxd');
  const folder = sampleDisk(context, 'fat/labels');
  const dumps = readdirSync(folder).filter((name) => name.endsWith('.xxd'));
  expect(dumps).not.toEqual([]);
  for (const dump of dumps) {
    const { kos } = mounted(context, `xxd -r '${folder}/${dump}' i`);
    const label = readFileSync(`${folder}/${dump.replace(/xxd$/, 'label')}`, 'utf8').trim();
    expect(fat_entry_label(fatVolume(kos, '/v'), FS_LABEL_READ), dump).toBe(label);
  }
});

test.for([
  ['bad_names', 'bad-name', 4],
  ['chain_to_free_cluster', 'bad-pointer', 1],
  ['chain_to_other_file', 'cross-link', 3],
  ['chain_too_long', 'long-chain', 1],
  ['circular_chain', 'loop', 0],
  ['dot_entries', 'dot-entry', 2],
  ['duplicate_names', 'duplicate-name', 2],
  ['fat12_first_cluster', 'bad-header', 0],
  ['fat16_dos_cln_shut', 'dirty-flag', 0],
  ['fat32_dos_cln_shut', 'dirty-flag', 0],
] as const)('%s is found as %s and repaired, and what could be read still can', ([name, kind, readable], context) => {
  needs(context, 'xxd');
  const dump = sampleDisk(context, `fat/damaged/${name}.xxd`);
  const { kos, names, tree, mount, unmount, check, complaints, finish } = imageFrom(context, `xxd -r '${dump}' i`);
  mount(false);
  const paths = names().flatMap((each) => (each === 'DIR' ? names('/v/DIR').map((inner) => `DIR/${inner}`) : each));
  const contents = paths.map((path) => kos.fs_load(`/v/${path}`)).filter((content) => content !== null);
  expect(contents).toHaveLength(readable);
  unmount();

  expect(complaints()).not.toBe('');
  const found = check();
  expect(found[0]).toMatchObject({ kind, repaired: false });
  expect(check(true).map((problem) => [problem.kind, problem.repaired])).toEqual(
    found.map((problem) => [problem.kind, true]),
  );
  mount();
  const after = [...tree().values()];
  for (const content of contents) expect(after.some((each) => each?.equals(content))).toBe(true);
  finish();
});

import { ENOENT } from 'dreamdisk';
import { expect, test } from 'vitest';
import { inThread } from '../../support/call-thread.js';
import { expectErrno, must } from '../../support/kernel.js';
import { writeFile } from '../../support/trees.js';
import { bootOn } from '../../support/volume.js';

test('a path leads where it now does, whatever another thread did to the directories on its way', () => {
  const { kos, root } = bootOn('fat32');
  const at = (path: string) => `${root}/${path}`;
  const sizeOf = (path: string) => must(kos, kos.fs_stat(at(path), 0)).st_size;
  for (const folder of ['a', 'a/in', 'b', 'b/in']) must(kos, kos.fs_mkdir(at(folder)));
  writeFile(kos, at('a/in/file'), new Uint8Array(1));
  writeFile(kos, at('b/in/file'), new Uint8Array(2));
  expect([sizeOf('a/in/file'), sizeOf('b/in/file')]).toEqual([1, 2]);

  expect(inThread(kos, ['fs_rename', at('a'), at('c')], ['fs_rename', at('b'), at('a')])).toEqual([0, 0]);
  expect([sizeOf('a/in/file'), sizeOf('c/in/file')]).toEqual([2, 1]);
  expectErrno(kos, kos.fs_stat(at('b/in/file'), 0), ENOENT);

  expect(inThread(kos, ['fs_unlink', at('a/in/file')], ['fs_rmdir', at('a/in')])).toEqual([0, 0]);
  expectErrno(kos, kos.fs_mkdir(at('a/in/new')), ENOENT);
});

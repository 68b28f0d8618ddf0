import { expect, test } from 'vitest';
import type { HostFiles } from '../../../hw/console/index.js';
import { compileWithDriver, run } from '../sh4/build.js';

/** Files in memory, under the top directory and `/sub`. */
function filesOf(files: Map<string, Buffer>, asked: string[]): HostFiles {
  const isDirectory = (path: string) => path === '/' || path === '/sub';
  return {
    stat(path) {
      asked.push(path);
      const size = isDirectory(path) ? 0 : files.get(path)?.length;
      return size === undefined ? undefined : { size, isDirectory: isDirectory(path), modified: 99 };
    },
    list: (path) => (path === '/sub' ? ['z', 'é'] : undefined),
    read: (path, offset, into) => files.get(path)?.copy(into, 0, offset),
    write(path, offset, bytes) {
      const old = files.get(path)!;
      return Boolean(
        files.set(path, Buffer.concat([old.subarray(0, offset), bytes, old.subarray(offset + bytes.length)])),
      );
    },
    create: (path) => Boolean(files.set(path, Buffer.alloc(0))),
    remove: (path) => files.delete(path),
    link: (from, to) => files.has(from) && Boolean(files.set(to, files.get(from)!)),
  };
}

const SOURCE = `#include "dcload.h"
  #define SHOW(value) (print_decimal((value) + 1), print(" "))
  int main(void) {
    char text[16] = "";
    uint32_t info[15] = {0};
    int in = dcload(DCLOAD_OPEN, "sub/../../../in.txt", OPEN_READ, 0);
    if (in < 0) return 1;
    SHOW(dcload(DCLOAD_LSEEK, in, -3, 2));
    SHOW(dcload(DCLOAD_READ, in, text, 0x7fffffff));
    SHOW(dcload(DCLOAD_READ, in, text, 1));
    SHOW(dcload(DCLOAD_WRITE, in, text, 1));
    SHOW(dcload(DCLOAD_LSEEK, in, -1, 0));
    SHOW(dcload(DCLOAD_CLOSE, in, 0, 0));
    SHOW(dcload(DCLOAD_CLOSE, in, 0, 0));
    SHOW(dcload(DCLOAD_OPEN, "missing", OPEN_READ, 0));
    SHOW(dcload(DCLOAD_OPEN, "sub", OPEN_READ, 0));

    dcload(DCLOAD_CHDIR, "sub", 0, 0);
    int out = dcload(DCLOAD_OPEN, "new", OPEN_WRITE | OPEN_CREATE | OPEN_APPEND, 0);
    dcload(DCLOAD_WRITE, out, text, 3);
    dcload(DCLOAD_LINK, "new", "/out.txt", 0);
    dcload(DCLOAD_UNLINK, "new", 0, 0);
    dcload(DCLOAD_LSEEK, out, 0, 0);
    dcload(DCLOAD_WRITE, out, "!", 1);
    dcload(DCLOAD_STAT, "../out.txt", info, 0);
    SHOW(info[1] >> 12), SHOW(info[4]), SHOW(info[7]);

    int directory = dcload(DCLOAD_OPENDIR, ".", 0, 0);
    for (char *entry; (entry = (char *)dcload(DCLOAD_READDIR, directory, 0, 0));) print(entry + 11), print("/");
    return 0;
  }`;

test("dcload's calls reach the host's files, by paths that stay inside, and nothing without them", (context) => {
  const elf = compileWithDriver(context, SOURCE);
  const files = new Map([['/in.txt', Buffer.from('the end')]]);
  const asked: string[] = [];
  const { exitCode, output } = run(elf, { hostFiles: filesOf(files, asked) });
  const shown = [4, 3, 0, -1, -1, 0, -1, -1, -1, 0o10, 4, 99].map((value) => `${value + 1} `).join('');
  expect([exitCode, Buffer.from(output, 'latin1').toString()]).toEqual([0, `${shown}./../z/é/`]);
  expect([...files].map(String)).toEqual(['/in.txt,the end', '/out.txt,end!']);
  expect(asked.filter((path) => !path.startsWith('/') || path.includes('..'))).toEqual([]);
  expect(run(elf).exitCode).toBe(1);
});

import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { builtUrl, PACKAGE_URL } from '../support/built.js';

function runExample(name: string) {
  const script = `
    import { boot, memoryMedia } from '${PACKAGE_URL}';
    import main from '${builtUrl(`roms/examples/${name}.js`)}';
    process.exitCode = main(boot({ disk: memoryMedia(new Uint8Array(1 << 20).map((_, i) => i % 251)) }));`;
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    encoding: 'utf8',
  });
  expect(status, stderr).toBe(0);
  return stdout;
}

test('DMA and PIO read the same bytes, at their own speeds', () => {
  expect(runExample('dma-against-pio')).toMatch(/^DMA: 12\.\d MB\/s\nPIO: 3\.\d MB\/s\nThe buffers are equal\.\n$/);
});

test("after the barrier each thread finds its neighbour's file", () => {
  expect(runExample('barrier')).toBe(
    'Everyone has written.\n0 read "hello from 1"\n1 read "hello from 2"\n2 read "hello from 0"\n',
  );
});

test("a program's own filesystem serves the thread that it started", () => {
  expect(runExample('custom-filesystem')).toBe(
    '/rot13/note.txt: Hello, Dreamcast!\n/ram/note.txt: Uryyb, Qernzpnfg!\n',
  );
});

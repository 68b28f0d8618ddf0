import { closeSync, openSync, readFile, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { extname, join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import { afterAll, expect, onTestFinished, test, type TestContext } from 'vitest';
import { PROJECT } from '../support/built.js';
import { findTool, needs } from '../support/judges.js';
import { scratchFolder } from '../support/scratch.js';
import { sendRange, serve } from './media/server.js';

const TYPES: Record<string, string> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };
const REMOTE_IMAGE = Buffer.alloc(300 * 512, 'From the server.');

let browser: Browser | undefined;
afterAll(() => browser?.close());

/** Serves the project as any static server would: without the headers that SharedArrayBuffer needs. */
async function openExample(context: TestContext) {
  needs(context, 'chromium');
  const url = await serve((request, response) => {
    if (request.url === '/hdd.img') return sendRange(request, response, REMOTE_IMAGE);
    const path = join(PROJECT, new URL(request.url!, 'http://localhost').pathname);
    readFile(path, (error, body) => {
      response.writeHead(error ? 404 : 200, { 'content-type': TYPES[extname(path)] ?? 'text/plain' }).end(body);
    });
  });
  browser ??= await chromium.launch({ executablePath: findTool('chromium') });
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const errors: string[] = [];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(`${url}docs/example/index.html`);

  const shows = (selector: string, text: string) =>
    expect.poll(() => page.locator(selector).textContent(), { timeout: 20_000, interval: 10 }).toContain(text);
  const press = (name: string) => page.getByRole('button', { name }).dispatchEvent('click');
  async function run(command: string, outcome = 'succeeded') {
    await page.getByLabel('Command').selectOption(command);
    await press('Run to the end');
    await shows('#notice', `${command} ${outcome}`);
  }
  await shows('#notice', 'Ready.');
  return { page, errors, shows, press, run };
}

test('the example page steps commands on a chosen image, with no SharedArrayBuffer', async (context) => {
  const { page, errors, shows, press, run } = await openExample(context);
  expect(await page.evaluate('typeof SharedArrayBuffer')).toBe('undefined');
  await press('Step');
  await shows('#registers', 'STATUS50DRDY DSC');
  await press('Step');
  await shows('#registers', 'STATUSD0BSY');
  await press('Step');
  await shows('#registers', 'STATUS58DRDY DSC DRQ');
  await shows('#registers', 'ISTEXT00000001INTRQ');
  await press('Run to the end');
  await shows('#data', 'RDAEDMSI');

  const folder = scratchFolder();
  writeFileSync(join(folder, 'tiny.img'), 'x');
  await page.getByLabel('Image').setInputFiles(join(folder, 'tiny.img'));
  await shows('#notice', 'tiny.img is smaller than one sector');

  const image = join(folder, '<b>.img');
  const file = openSync(image, 'w');
  writeSync(file, '<i>from the file'.padEnd(512), 70_000 * 512);
  closeSync(file);
  await page.getByLabel('Image').setInputFiles(image);
  await shows('#disk', '<b>.img: 70001 sectors');
  await page.locator('[name=lba]').fill('70000');
  await run('READ DMA');
  await shows('#data', '<i>from the file');

  await run('WRITE DMA');
  await press('Cut the power');
  await shows('#log', 'cached sectors lost: 1');
  await run('READ SECTORS');
  await shows('#data', '<i>from the file');
  await run('WRITE SECTORS');
  await run('FLUSH CACHE');
  await press('Cut the power');
  await run('READ SECTORS');
  await shows('#data', 'Hello, Dreamcast');

  await page.locator('[name=count]').fill('2');
  await run('READ DMA', 'failed with Error 10');
  expect(await page.locator('.violation').count()).toBe(0);
  await page.getByLabel('Forget to wait').dispatchEvent('click');
  await run('IDENTIFY', 'was left with data to move');
  await shows('.violation', 'data-without-drq');

  await page.getByLabel('Forget to wait').dispatchEvent('click');
  await page.getByLabel('URL').fill('/hdd.img');
  await page.getByLabel('URL').press('Enter');
  await shows('#disk', '/hdd.img: 300 sectors');
  await page.locator('[name=lba]').fill('298');
  await run('READ DMA');
  await shows('#data', 'From the server.');
  expect(errors).toEqual([]);
});

test('its stored disk survives a reload, and rewinds', async (context) => {
  const { page, errors, shows, press, run } = await openExample(context);
  async function reloadsAs(text: string) {
    await page.reload();
    await shows('#disk', 'Stored disk');
    await run('READ DMA');
    await shows('#data', text);
  }
  await run('WRITE DMA');
  await run('FLUSH CACHE');
  await reloadsAs('Hello, Dreamcast');

  await page.getByLabel('Text to write').fill('A mistake.');
  await run('WRITE SECTORS');
  await run('FLUSH CACHE');
  await press('Rewind');
  await shows('#notice', 'Rewound to before FLUSH CACHE');
  await run('READ SECTORS');
  await shows('#data', 'A mistake.');
  await press('Rewind');
  await press('Rewind');
  await shows('#notice', 'Rewound to before WRITE SECTORS');
  await shows('#data', 'Hello, Dreamcast');
  await reloadsAs('Hello, Dreamcast');
  expect(errors).toEqual([]);
});

test("the manual's browser example runs, and goes on from its own saved changes", async (context) => {
  const { page } = await openExample(context);
  const [, code] = /```js browser\n(.*?)```/s.exec(readFileSync(join(PROJECT, 'docs/storage.md'), 'utf8'))!;
  const run = (last: string) =>
    page.evaluate(
      `import(URL.createObjectURL(new Blob([${JSON.stringify(code + last)}], { type: 'text/javascript' }))).then((module) => module.default)`,
    );
  expect([await run('export default saved?.length'), await run('export default saved.length')]).toEqual([
    undefined,
    44,
  ]);
});

test('a page and a worker take turns at a private file, and never hold it together', async (context) => {
  const { page } = await openExample(context);
  expect(await page.evaluate(`import('/test/hw/media/private-file.js').then(({ tour }) => tour())`)).toEqual({
    missing: 'cannot open saves/hdd.img: give a size to create it',
    twice: 'cannot open saves/hdd.img: it is already open, in this tab or another',
    unflushed: [0, 7],
    closed: 'saves/hdd.img has been closed',
    inWorker: [0, 7, 9],
    reopened: [2048, 0, 7, 9],
  });
});

import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { temporaryFolder } from './support/command.js';
import { asAdmin, urlWith } from './support/database.js';
import { decodePicture, decodeTile, near } from './support/decode.js';
import { useServer } from './support/server.js';

const server = useServer();
const LAND = [0xf7, 0xf3, 0xe8, 255];
const SEA = [0xcf, 0xe3, 0xee, 255];

let browser, page;
const requested = [];
const problems = [];

beforeAll(async () => {
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM,
    args: ['--enable-unsafe-swiftshader'],
  });
  page = await browser.newPage({ viewport: { width: 1080, height: 600 } });
  page.on('request', (request) => requested.push(request.url()));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  // Inland Spain is in the middle, and the Atlantic at the left edge.
  await page.goto(`${server.url}/#4/39.5/-2`);
});

afterAll(() => browser.close());

async function expectMapAfter(status) {
  await page.getByText(status).waitFor();
  const picture = decodePicture(await page.locator('#map').screenshot());
  expect(picture.at(300, 300)).toEqual(near(LAND, 4));
  expect(picture.at(10, 300)).toEqual(near(SEA, 4));
  expect(picture.ink(([r, g]) => r > 190 && g < 100).count).toBeGreaterThan(30);
}

test('it draws the sample map from vector tiles', () => expectMapAfter(/draws [1-9]\d* places/));

test('it draws the same map from PNG tiles', async () => {
  await page.getByLabel('PNG tiles').check();
  await expectMapAfter('The server draws');
  expect(requested.some((url) => url.endsWith('.png'))).toBe(true);
});

test('it asks nothing of any other server, and reports no error', () => {
  expect(requested.filter((url) => !url.includes(server.url) && !url.startsWith('data:'))).toEqual(
    [],
  );
  expect(problems).toEqual([]);
});

test('its curl lines work as they stand', async () => {
  const cwd = temporaryFolder();
  const shell = async (id) =>
    promisify(execFile)('sh', ['-c', await page.locator(id).textContent()], {
      cwd,
      env: { PATH: process.env.PATH },
    });
  const { layergroupid } = JSON.parse((await shell('#create')).stdout);
  expect(await page.locator('#fetch').textContent()).toContain(layergroupid);
  await shell('#fetch');
  expect(Object.keys(decodeTile(readFileSync(join(cwd, '5.mvt'))))).toEqual([
    'countries',
    'places',
  ]);
  expect(decodePicture(readFileSync(join(cwd, '5.png'))).ink().count).toBeGreaterThan(10_000);
});

describe('where the sample cannot be read', () => {
  const bare = useServer(async () => {
    await asAdmin("CREATE ROLE sees_nothing LOGIN PASSWORD 'pw'");
    return { publicDatabaseUrl: urlWith({ role: 'sees_nothing', password: 'pw' }) };
  });

  test('it says why there is no map', async () => {
    await page.goto(bare.url);
    await page.getByText('There is no map to show').waitFor();
    expect(await page.locator('#status').textContent()).toMatch(
      /permission denied.*tilewright demo/,
    );
  });
});

import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { settingsSchema, variableOf } from '#lib/config/settings.js';
import { packagePath } from '#lib/package.js';
import { temporaryFolder } from './support/command.js';
import { decodePicture, decodeTile } from './support/decode.js';
import { styled } from './support/maps.js';
import { useServer } from './support/server.js';

const server = useServer();
const read = (file) => readFileSync(packagePath(file), 'utf8');

function example(file, containing) {
  return [...read(file).matchAll(/```\w+\n(.*?)```/gs)].find(([, code]) =>
    code.includes(containing),
  )[1];
}

async function runExample(file, containing) {
  const cwd = temporaryFolder();
  const script = example(file, containing).replaceAll('http://127.0.0.1:8181', server.url);
  const { stdout } = await promisify(execFile)('sh', ['-ec', script], {
    cwd,
    env: { PATH: process.env.PATH },
  });
  return { stdout, file: (name) => readFileSync(join(cwd, name)) };
}

test("the README's map gives a picture and a vector tile", async () => {
  const { file } = await runExample('README.md', 'quakes.png');
  expect(decodePicture(file('quakes.png')).ink().count).toBeGreaterThan(500);
  expect(decodeTile(file('quakes.mvt')).layer0.features.length).toBeGreaterThan(100);
});

test("the README's picture can be drawn from its MapConfig", async () => {
  const picture = await server.picture(
    JSON.parse(read('docs/examples/europe.json')),
    '5/16/11.png',
  );
  expect(picture.ink(([red]) => red > 200).count).toBeGreaterThan(100);
});

test("the API page's map has the attributes that it describes", async () => {
  const { layergroupid } = JSON.parse((await runExample('docs/api.md', 'curl')).stdout);
  const { body } = await server.get(`/api/v1/map/${layergroupid}/towns/attributes/17`);
  expect(body).toEqual({ name: expect.any(String), population: expect.any(Number) });
});

test("the styling page's example draws", async () => {
  const picture = await server.picture(
    styled('TABLE countries', example('docs/styling.md', '@ink')),
    '4/8/5.png32',
  );
  expect(picture.at(20, 150)).toEqual([255, 165, 0, 255]);
});

test('every setting is documented', () => {
  const page = read('docs/configuration.md');
  const variables = Object.keys(settingsSchema.shape).map(variableOf);
  expect(variables.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

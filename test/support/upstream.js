import { once } from 'node:events';
import { createServer } from 'node:http';
import { PNG } from 'pngjs';

/** A PNG whose pixels are one colour, or what a function of x and y gives. */
export function png(colour, width = 256, height = width) {
  const image = new PNG({ width, height });
  for (let at = 0; at < width * height; at++) {
    const pixel = Array.isArray(colour) ? colour : colour(at % width, Math.floor(at / width));
    image.data.set(pixel, 4 * at);
  }
  return PNG.sync.write(image, { filterType: 0 });
}

export const svg = (content, size = 20) =>
  `<svg xmlns="http://www.w3.org/2000/svg" width="${size}" height="${size}">${content}</svg>`;

/** A web server on loopback for the tests of the enclosing block. Call it before `useServer`. */
export function useUpstream() {
  const routes = new Map();
  const requests = [];
  const server = createServer((req, res) => {
    requests.push(req);
    const url = new URL(req.url, 'http://127.0.0.1');
    const answer = routes.get(url.pathname.split('/')[1]) ?? (() => 404);
    const body = typeof answer === 'function' ? answer(url, res) : answer;
    if (typeof body === 'number') res.writeHead(body).end();
    else if (Buffer.isBuffer(body) || typeof body === 'string') res.end(body);
  });
  beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => server.close().closeAllConnections());
  const origin = () => `http://127.0.0.1:${server.address().port}`;
  return {
    get origin() {
      return origin();
    },
    /**
     * Gives a new URL, under which everything gets this answer: a body, a status, or a function of
     * the URL and the response that gives either or answers itself.
     */
    serve(answer, name = `r${routes.size}`) {
      routes.set(name, answer);
      return `${origin()}/${name}`;
    },
    requestsTo: (url) => requests.filter((req) => `${origin()}${req.url}/`.startsWith(`${url}/`)),
  };
}

export const redirectTo = (location) => (_url, res) => res.writeHead(302, { location }).end();
export const silence = () => undefined;

/** The settings that let a server reach these mocks. */
export const reaching = (...upstreams) => ({
  remoteAllow: upstreams.map(({ origin }) => origin),
  remotePrivateAddresses: ['127.0.0.1'],
});

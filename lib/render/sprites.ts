// Colours are numbers, premultiplied, with red in the lowest byte and alpha in the highest.

/** A point lies on one of 16×16 spots of its pixel. */
export const SPOTS = 16;

/** One marker as it looks on each spot: only the pixels that it covers. */
export interface Sprites {
  /** Where each spot's pixels begin, and the last one's end. */
  starts: Int32Array;
  /** From the point's own pixel. */
  across: Int8Array;
  down: Int8Array;
  colours: Int32Array;
  reach: number;
}

export interface Surface {
  words: Int32Array;
  width: number;
  height: number;
}

/** `sheet` has a square of `side` pixels for each spot, with the point in its middle pixel. */
export function spritesOf(sheet: Int32Array, side: number): Sprites {
  const size = sheet.reduce((count, colour) => count + Number(colour !== 0), 0);
  const [across, down, colours] = [new Int8Array(size), new Int8Array(size), new Int32Array(size)];
  const starts = new Int32Array(SPOTS ** 2 + 1);
  const reach = side >> 1;
  for (let spot = 0, at = 0; spot < SPOTS ** 2; starts[++spot] = at) {
    const corner = (Math.floor(spot / SPOTS) * SPOTS * side + (spot % SPOTS)) * side;
    for (let y = 0; y < side; y++) {
      for (let x = 0; x < side; x++) {
        const colour = sheet[corner + y * SPOTS * side + x] as number;
        if (colour === 0) continue;
        across[at] = x - reach;
        down[at] = y - reach;
        colours[at++] = colour;
      }
    }
  }
  return { starts, across, down, colours, reach };
}

/** Two channels, 16 bits apart, each times `factor` / 255. */
function scaled(pair: number, factor: number): number {
  const product = (Math.imul(pair & 0xff00ff, factor) + 0x800080) | 0;
  return (((product + ((product >>> 8) & 0xff00ff)) | 0) >>> 8) & 0xff00ff;
}

/** `x` and `y` are in sixteenths of a pixel. */
export function stamp(
  { words, width, height }: Surface,
  sprites: Sprites,
  x: number,
  y: number,
): void {
  const { starts, across, down, colours, reach } = sprites;
  const left = x >> 4;
  const top = y >> 4;
  if (left < -reach || top < -reach || left >= width + reach || top >= height + reach) return;
  const spot = (y & 15) * SPOTS + (x & 15);
  for (let at = starts[spot] as number, end = starts[spot + 1] as number; at < end; at++) {
    const column = left + (across[at] as number);
    const row = top + (down[at] as number);
    if (column < 0 || column >= width || row < 0 || row >= height) continue;
    const pixel = row * width + column;
    const colour = colours[at] as number;
    const through = ~colour >>> 24;
    const below = words[pixel] as number;
    words[pixel] =
      through === 0
        ? colour
        : (colour + scaled(below, through) + (scaled(below >> 8, through) << 8)) | 0;
  }
}

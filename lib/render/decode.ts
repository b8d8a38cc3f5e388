import { messageOf } from '../errors.js';
import { refersOutside } from '../images/kind.js';
import { LIMITS } from '../limits.js';
import type { JobInput, JobOutput } from './jobs.js';
import { asBuffer, type Mapnik, type MapnikImage } from './mapnik.js';

/** Premultiplied. The size is checked before any pixel is allocated. */
export function decode(mapnik: Mapnik, { kind, bytes }: JobInput<'inspect'>): MapnikImage {
  const options = { max_size: LIMITS.imageSide };
  const image =
    kind === 'svg'
      ? mapnik.Image.fromSVGBytesSync(asBuffer(bytes), options)
      : mapnik.Image.fromBytesSync(asBuffer(bytes), options);
  image.premultiplySync();
  return image;
}

export function inspect(mapnik: Mapnik, image: JobInput<'inspect'>): JobOutput<'inspect'> {
  if (image.kind === 'svg' && refersOutside(asBuffer(image.bytes).toString())) {
    return { fault: 'an SVG may not refer to other files, URLs or embedded images' };
  }
  try {
    return { weight: image.bytes.length + decode(mapnik, image).buffer().length };
  } catch (error) {
    const tooLarge = /or fewer on each side/.test(messageOf(error));
    const fault = tooLarge
      ? `it has more than ${LIMITS.imageSide} pixels on a side`
      : `it cannot be read as ${image.kind.toUpperCase()}`;
    return { fault };
  }
}

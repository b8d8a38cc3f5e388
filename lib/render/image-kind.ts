export type ImageKind = 'png' | 'jpg' | 'webp' | 'svg';

/** Bytes that a renderer has been able to read. */
export interface Image {
  kind: ImageKind;
  bytes: Uint8Array;
  /** A file name that only this content has. */
  name: string;
  /** The memory that it takes in a renderer. */
  weight: number;
}

const SIGNATURES: [ImageKind, RegExp][] = [
  ['png', /^\x89PNG/],
  ['jpg', /^\xff\xd8\xff/],
  ['webp', /^RIFF.{4}WEBP/s],
];
/** Room for an editor's comments and declarations before the root element. */
const HEAD_BYTES = 16_384;

/** By content, since servers mislabel images, and label error pages as images. */
export function kindOf(bytes: Buffer): ImageKind | undefined {
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  const [kind] = SIGNATURES.find(([, signature]) => signature.test(head)) ?? [];
  if (kind) return kind;
  const root = /<(?![?!])([\w:]+)/.exec(head.replace(/<!--.*?(-->|$)/gs, ''))?.[1];
  return root === 'svg' ? 'svg' : undefined;
}

const OUTSIDE_REFERENCES = [
  /<!ENTITY\s+(%\s+)?[^\s<]+\s+(SYSTEM|PUBLIC)/,
  /<(?!a\s)[\w:]+\s[^<>]*?\bhref\s*=\s*["'](?!#)/,
  /url\((?![\s"']*#)/,
  /@import/,
];

/** Mapnik follows none of these. It would leave them out without a word, so we say so instead. */
export function refersOutside(svg: string): boolean {
  return OUTSIDE_REFERENCES.some((pattern) => pattern.test(svg));
}

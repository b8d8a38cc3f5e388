import { descendants, type XmlElement } from './xml.js';

function product(one: string, other = '1'): string {
  const value = Number(one) * Number(other);
  return Number.isNaN(value) ? `(${one}) * (${other})` : String(value);
}

/**
 * Mapnik 4 fades each marker on a scratch image as large as the tile, which is some forty times
 * slower. Fading the fill and the outline instead is also what Mapnik 3 did.
 */
export function foldMarkerOpacity(styles: XmlElement[]): void {
  for (const { name, attributes } of descendants(styles)) {
    const { opacity } = attributes;
    if (name !== 'MarkersSymbolizer' || opacity === undefined) continue;
    delete attributes.opacity;
    for (const part of ['fill-opacity', 'stroke-opacity']) {
      attributes[part] = product(opacity, attributes[part]);
    }
  }
}

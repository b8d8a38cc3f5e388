import { descendants, type XmlElement } from './xml.js';

type Attributes = XmlElement['attributes'];

// Variables that the renderer sets for each picture.
export const METRES_PER_PIXEL = 'metres_per_pixel';
/** True for a static image, which has no neighbour to finish a label at its edge. */
export const WHOLE_LABELS = 'whole_labels';

function product(one: string, other = '1'): string {
  const value = Number(one) * Number(other);
  return Number.isNaN(value) ? `(${one}) * (${other})` : String(value);
}

/** Mapnik 4 fades a whole marker on a scratch image as large as the tile: forty times slower. */
function fadeFillAndOutline(attributes: Attributes, opacity: string): void {
  delete attributes.opacity;
  for (const part of ['fill-opacity', 'stroke-opacity']) {
    attributes[part] = product(opacity, attributes[part]);
  }
}

/** CartoCSS was written for Mapnik 3. This keeps its meaning where Mapnik 4 would draw otherwise. */
export function adaptToMapnik4(styles: XmlElement[]): void {
  for (const { name, attributes } of descendants(styles)) {
    const { opacity, height } = attributes;
    if (name === 'MarkersSymbolizer' && opacity && !attributes.file)
      fadeFillAndOutline(attributes, opacity);
    if (name === 'BuildingSymbolizer' && height)
      attributes.height = `(${height}) / @${METRES_PER_PIXEL}`;
    if (name === 'TextSymbolizer' || name === 'ShieldSymbolizer')
      attributes['avoid-edges'] ??= `@${WHOLE_LABELS}`;
    // A shape that is clipped and then moved leaves a gap along the tile's edge.
    if (attributes['geometry-transform']) delete attributes.clip;
  }
}

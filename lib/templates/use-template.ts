import type { Claims } from '../auth/jwt.js';
import type { JsonObject } from '../json.js';
import type { TemplateUse } from '../mapconfig/layergroup.js';
import type { TextBudget } from '../text-budget.js';
import { fillTemplate } from './fill.js';
import type { Template } from './template.js';
import type { StoredTemplate } from './templates.js';
import { valuesFor } from './values.js';

export interface FilledTemplate {
  config: Template['layergroup'];
  use: TemplateUse;
}

/** Fills a template for a viewer who has been admitted. What a JWT pins overrides what they send. */
export function useTemplate(
  { template, revision }: StoredTemplate,
  params: JsonObject,
  { claims, instance, budget }: { claims: Claims[]; instance: boolean; budget: TextBudget },
): FilledTemplate {
  const pinned = { ...params, ...claims[0]?.params };
  const values = valuesFor(template, pinned);
  const texts = Object.fromEntries([...values.values()].map(({ name, text }) => [name, text]));
  return {
    config: fillTemplate(template, { values, budget }, pinned),
    use: { name: template.name, revision, instance, values: claims.length > 0 ? texts : undefined },
  };
}

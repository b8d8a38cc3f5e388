import type { ComponentChildren, VNode } from 'preact';
import { Icon, type IconName } from './icon.js';

interface FailurePageProps {
  icon: IconName;
  title: string;
  children: ComponentChildren;
}

export function FailurePage({ icon, title, children }: FailurePageProps): VNode {
  return (
    <main class="failure-page">
      <Icon name={icon} />
      <h1>{title}</h1>
      <p>{children}</p>
    </main>
  );
}

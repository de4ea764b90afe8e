<template>
  <div class="v2g v2g-controls">
    <div v-for="control in controls" :key="control.name" :class="['control', { half: isHalf(control) }]" :title="control.hint">
      <label :for="control.name">{{ control.label }}</label>
      <select v-if="control.widget === 'select'" :id="control.name" @change="send(control, $event)">
        <option v-for="[value, text] in control.options" :key="value" :value="value" :selected="value === control.value">{{ text }}</option>
      </select>
      <template v-else-if="control.widget === 'share'">
        <output>{{ percent(shown(control)) }}</output>
        <input :id="control.name" type="range" min="0" max="1" step="0.05" :value="shown(control)"
               @input="edit(control, $event)" @change="send(control, $event)">
      </template>
      <input v-else :id="control.name" type="text" autocomplete="off" :value="shown(control)"
             @input="edit(control, $event)" @change="send(control, $event)">
      <p v-if="control.name.startsWith('mechanism') && control.widget === 'select'" class="hint">{{ control.hint }}</p>
    </div>
    <p v-if="refusal" class="refusal" role="alert"><b>Not applied: the last valid setting is shown.</b><br>{{ refusal }}</p>
    <div class="facts"><p v-for="fact in facts" :key="fact">{{ fact }}</p></div>
  </div>
</template>

<script>
module.exports = {
  // What is being typed or dragged must survive a repaint.
  data: () => ({ draft: null }),
  watch: {
    controls() {
      const control = this.draft && this.controls.find((one) => one.name === this.draft.name);
      if (!control || control.value === this.draft.value) this.draft = null;
    },
  },
  methods: {
    shown(control) {
      return this.draft && this.draft.name === control.name ? this.draft.value : control.value;
    },
    edit(control, event) {
      this.draft = { name: control.name, value: event.target.value };
    },
    send(control, event) {
      this.change([control.name, event.target.value]);
    },
    percent: (share) => `${Number((100 * share).toPrecision(6))}%`,
    isHalf: (control) => control.widget === 'text' && !control.name.startsWith('cars.'),
  },
};
</script>

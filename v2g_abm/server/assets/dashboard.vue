<template>
  <!-- Mesa's grid would take a press on a slider for the start of a drag. -->
  <div class="v2g v2g-dashboard" :class="{ stale: park.stale }" :data-played="park.played" @pointerdown.stop @mousedown.stop @touchstart.stop>
    <section class="card accounts">
      <div class="clock"><span>{{ park.date }}</span><b>{{ park.clock }}</b> <small>{{ park.progress }}</small></div>
      <div v-for="account in park.accounts" :key="account.key" :title="account.hint" :class="{ alarm: account.note }">
        <span>{{ account.label }}</span>
        <b :data-account="account.key">{{ account.text }}</b> <small>{{ account.note }}</small>
      </div>
    </section>

    <section class="card car-park">
      <header><h2>Car park</h2><span class="aside census">{{ park.census }}</span></header>
      <div class="bays" v-html="park.bays" @click="pickBay"></div>
      <ul class="legend">
        <li><i class="bay charging"></i>charging</li>
        <li><i class="bay discharging"></i>discharging</li>
        <li><i class="bay idle"></i>idle</li>
        <li><i class="bay gone"></i>gone</li>
        <li><i class="bay due"></i>to come</li>
        <li><i class="bay liar"></i>lied</li>
        <li class="aside">fill shows charge; click a bay</li>
      </ul>
    </section>

    <section class="card timeline">
      <header>
        <h3>Charge of each car, kWh</h3>
        <ul class="legend">
          <li><i class="key honest"></i>honest</li>
          <li><i class="key lying"></i>lied</li>
          <li><i class="key followed"></i>chosen driver</li>
        </ul>
      </header>
      <div class="plot tall" v-html="park.charges"></div>
      <header>
        <h3>Grid price, per kWh</h3>
        <ul class="legend"><li><i class="key buy"></i>to buy</li><li><i class="key sell"></i>to sell</li></ul>
      </header>
      <div class="plot" v-html="park.prices"></div>
      <header>
        <h3>Net flow of the site, kW</h3>
        <ul class="legend">
          <li><i class="patch import"></i>above 0: from the grid</li>
          <li><i class="patch export"></i>below 0: to the grid</li>
          <li v-if="park.limited"><i class="key limit"></i>limit</li>
        </ul>
      </header>
      <div class="plot timed" v-html="park.flow"></div>
      <p v-if="park.error" class="banner error" role="alert">{{ park.error }}</p>
      <p v-else-if="park.notice" class="banner busy" role="status">{{ park.notice }}</p>
    </section>

    <section v-if="driver" class="card driver">
      <header>
        <h2>One driver</h2>
        <select aria-label="Driver" @change="pick(Number($event.target.value))">
          <option v-for="[number, text] in cars" :key="number" :value="number" :selected="number === driver.number">{{ text }}</option>
        </select>
      </header>
      <p class="aside story" :title="driver.story">{{ driver.story }}</p>
      <header>
        <h3>Charge, kWh</h3>
        <ul class="legend">
          <li><i class="patch band"></i>feasible as reported</li>
          <li v-if="driver.tried"><i class="patch tried-band"></i>as you lie</li>
          <li><i class="need"></i>true need</li>
          <li><i class="key now"></i>now</li>
        </ul>
      </header>
      <div class="plot tall" v-html="driver.charges"></div>
      <header>
        <h3>Grid price, per kWh</h3>
        <ul class="legend"><li><i class="key buy"></i>to buy</li><li><i class="key sell"></i>to sell</li></ul>
      </header>
      <div class="plot timed low" v-html="driver.prices"></div>

      <table>
        <thead>
          <tr>
            <td></td>
            <th><i class="key truth"></i>Truth</th>
            <th><i class="key reported"></i>Reported</th>
            <th :class="{ unused: !driver.tried }"><i class="key tried"></i>Your lie</th>
          </tr>
        </thead>
        <tbody>
          <tr v-for="row in driver.rows" :key="row.label" :class="row.style" :title="row.hint">
            <th>{{ row.label }}</th>
            <td v-for="(cell, column) in row.cells" :key="column"><span :class="{ untrue: row.untrue && row.untrue[column] }">{{ cell }}</span></td>
          </tr>
        </tbody>
      </table>

      <div class="try">
        <header>
          <h2>Try a lie</h2>
          <button :disabled="!driver.tried" @click="forget()">Clear</button>
          <button v-if="driver.searching" class="main" @click="stop()">Stop searching</button>
          <button v-else class="main" @click="search()">Find the best lie</button>
        </header>
        <div class="sliders">
          <div v-for="slider in driver.sliders" :key="slider.name" class="control">
            <label :for="'lie-' + slider.name">{{ slider.label }}</label>
            <output>{{ slider.text }}</output>
            <input :id="'lie-' + slider.name" type="range" :min="slider.min" :max="slider.max" :step="slider.step"
                   :value="slider.name in dragged ? dragged[slider.name] : slider.value" :disabled="slider.min === slider.max"
                   @input="drag(slider, $event)" @change="release">
          </div>
        </div>
        <p :class="['verdict', driver.tone]" role="status">{{ driver.verdict }}</p>
      </div>
    </section>
    <section v-else class="card driver">
      <h2>One driver</h2>
      <p class="aside">{{ cars.length ? 'Working…' : 'No car comes on this day. Choose another day, or more arrivals.' }}</p>
    </section>
  </div>
</template>

<script>
module.exports = {
  // A slider follows the hand, not the server's answers to where it was a moment ago.
  data: () => ({ dragged: {}, released: true }),
  watch: {
    driver() {
      if (this.released) this.dragged = {};
    },
  },
  methods: {
    pickBay(event) {
      const bay = event.target.closest('[data-car]');
      if (bay) this.pick(Number(bay.dataset.car));
    },
    drag(slider, event) {
      this.released = false;
      this.dragged = { [slider.name]: Number(event.target.value) };
      this.lie(this.dragged);
    },
    release() {
      this.released = true;
    },
  },
};
</script>

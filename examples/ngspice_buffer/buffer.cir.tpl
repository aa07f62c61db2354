A chain of five inverters that drives 2 pF off the chip
* Each inverter's size is the width of its NMOS transistor, in micrometres.
.param w2={w2:.6e} w3={w3:.6e} w4={w4:.6e} w5={w5:.6e}

.model n nmos level=1 vto=0.45 kp=170u lambda=0.1 tox=4n cgso=0.35n cgdo=0.35n cj=1m cjsw=0.2n
.model p pmos level=1 vto=-0.45 kp=60u lambda=0.1 tox=4n cgso=0.35n cgdo=0.35n cj=1m cjsw=0.2n

.subckt inverter in out supply size=1
mn out in 0      0      n l=0.35u w='size*1u' ad='size*0.9p' pd='size*2u+1.8u'
mp out in supply supply p l=0.35u w='size*2u' ad='size*1.8p' pd='size*4u+1.8u'
.ends

vdd supply 0 1.8
vin in 0 pulse(0 1.8 0.1n 0.1n 0.1n 4.9n 10n)
x1 in a   supply inverter size=1
x2 a  b   supply inverter size=w2
x3 b  c   supply inverter size=w3
x4 c  d   supply inverter size=w4
x5 d  out supply inverter size=w5
cload out 0 2p

.tran 2p 10n
.meas tran falling trig v(in) val=0.9 rise=1 targ v(out) val=0.9 fall=1
.meas tran rising  trig v(in) val=0.9 fall=1 targ v(out) val=0.9 rise=1
.meas tran charge  integ i(vdd) from=0 to=10n
.meas tran delay   param='(falling + rising) / 2'
.meas tran energy  param='-1.8 * charge'
.end

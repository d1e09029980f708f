// Two masters share a bus, and each holds its request until it sees its grant. A transfer then keeps the bus
// for three more clocks. If both ask at once, they draw lots: the DMA engine wins 3 times in 4.
module arbiter (
    input  wire       clk,
    input  wire       rst_n,
    input  wire [1:0] request,  // bit 0 is the CPU's, and bit 1 the DMA engine's
    output wire [1:0] grant
);
  // x^31 + x^28 + 1, with two new bits on each clock
  reg [30:0] lfsr;
  always @(posedge clk or negedge rst_n)
    if (!rst_n) lfsr <= 31'h2545f491;
    else lfsr <= {lfsr[28:0], lfsr[30:29] ^ lfsr[27:26]};

  reg  [1:0] busy;
  wire [1:0] winner = request != 2'b11 ? request : lfsr[1:0] == 0 ? 2'b01 : 2'b10;
  assign grant = busy == 0 ? winner : 2'b00;

  always @(posedge clk or negedge rst_n)
    if (!rst_n) busy <= 0;
    else if (grant != 0) busy <= 3;
    else if (busy != 0) busy <= busy - 1'b1;
endmodule

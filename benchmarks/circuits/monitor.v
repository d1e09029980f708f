// An error monitor for a serial link: `flagged` rises with the 16th error in a window of 19,532 clocks.
// Each window counts from zero, and the flag holds until its window ends.
module monitor #(parameter WINDOW = 19532, parameter ERRORS = 16) (
  input wire clk, input wire rst, input wire err, output wire flagged
);
  reg [$clog2(WINDOW) - 1:0] age;
  reg [$clog2(ERRORS + 1) - 1:0] errors;
  assign flagged = errors == ERRORS;

  // `age` numbers the latest clock within its window. Reset stands at the end of an empty one.
  always @(posedge clk)
    if (rst) begin
      age <= WINDOW - 1;
      errors <= 0;
    end else if (age == WINDOW - 1) begin
      age <= 0;
      errors <= err;
    end else begin
      age <= age + 1;
      if (err && !flagged) errors <= errors + 1;
    end
endmodule
